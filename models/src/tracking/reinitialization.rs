//! A new run on its way: solved beside the stream, and then caught up with it a little at a time.

use super::TrackerOptions;
use super::background_job::BackgroundJob;
use super::run::Run;
use super::sample_buffer::SampleBuffer;
use crate::Error;

/// A new run catches up by this many seconds of data for each that comes.
const PACE: f64 = 4.0;

/// Times that differ by less than this are the same, in s.
const ROUNDING: f64 = 1e-6;

/// One that is behind the stream.
struct PendingRun {
    run: Run,
    /// When it was ready, and how far it had come then.
    ready_at: f64,
    start: f64,
}

#[derive(Default)]
pub(super) struct Reinitialization {
    solving: Option<BackgroundJob<Result<Run, Error>>>,
    pending: Option<PendingRun>,
}

impl Reinitialization {
    pub fn of(solving: BackgroundJob<Result<Run, Error>>) -> Self {
        Self { solving: Some(solving), pending: None }
    }

    pub fn is_under_way(&self) -> bool {
        self.solving.is_some() || self.pending.is_some()
    }

    /// The new run, once it has reached the time `now`. Nothing is pending after that, nor after an error.
    pub fn go_on(
        &mut self,
        now: f64,
        buffer: &mut SampleBuffer,
        options: &TrackerOptions,
    ) -> Result<Option<Run>, Error> {
        if let Some(run) = BackgroundJob::collect(&mut self.solving, now).transpose()? {
            self.pending = Some(PendingRun { ready_at: now, start: run.time(), run });
        }
        let Some(mut pending) = self.pending.take() else { return Ok(None) };
        let reach = pending.start + PACE * (now - pending.ready_at);
        pending.run.advance(buffer, options, reach)?;
        if reach >= now - ROUNDING {
            return Ok(Some(pending.run));
        }
        self.pending = Some(pending);
        Ok(None)
    }
}
