//! A new run on its way: solved beside the stream, and then caught up with it a little at a time.

use super::TrackerOptions;
use super::errand::Errand;
use super::inbox::Inbox;
use super::run::Run;
use crate::Error;

/// A new run catches up by this many seconds of data for each that comes.
const PACE: f64 = 4.0;

/// Times that differ by less than this are the same, in s.
const ROUNDING: f64 = 1e-6;

/// One that is behind the stream.
struct Chaser {
    run: Run,
    /// When it was ready, and how far it had come then.
    ready_at: f64,
    start: f64,
}

#[derive(Default)]
pub(super) struct Succession {
    solving: Option<Errand<Result<Run, Error>>>,
    chaser: Option<Chaser>,
}

impl Succession {
    pub fn of(solving: Errand<Result<Run, Error>>) -> Self {
        Self { solving: Some(solving), chaser: None }
    }

    pub fn is_under_way(&self) -> bool {
        self.solving.is_some() || self.chaser.is_some()
    }

    /// The new run, once it has reached the time `now`. Its succession is over then, and after an error.
    pub fn go_on(
        &mut self,
        now: f64,
        inbox: &mut Inbox,
        options: &TrackerOptions,
    ) -> Result<Option<Run>, Error> {
        if let Some(run) = Errand::collect(&mut self.solving, now).transpose()? {
            self.chaser = Some(Chaser { ready_at: now, start: run.time(), run });
        }
        let Some(mut chaser) = self.chaser.take() else { return Ok(None) };
        let reach = chaser.start + PACE * (now - chaser.ready_at);
        chaser.run.advance(inbox, options, reach)?;
        if reach >= now - ROUNDING {
            return Ok(Some(chaser.run));
        }
        self.chaser = Some(chaser);
        Ok(None)
    }
}
