//! Reads a recording that is kept outside the memory, one chapter at a time and on the root's clock.

use crate::Error;
use crate::body::Body;
use crate::input::{Finding, Postures, Recording, extent_of};
use crate::signal::ImuStream;
use crate::signal::clocks::Clock;
use crate::signal::episodes::Episode;

/// What is read to either side of a chapter, for the clocks to be set by, in s.
const SLACK: f64 = 10.0;

/// A recording whose samples are kept outside the memory. Its sensors are numbered in the order of the body,
/// without the segments that have none. Each must record throughout, but for holes that are far shorter than a chapter.
pub trait LongRecording {
    /// Why reading can fail.
    type Error;

    /// The body.
    fn body(&self) -> &Body;
    /// The declared spans of known posture.
    fn postures(&self) -> Postures;
    /// What was repaired or assumed in reading it.
    fn findings(&self) -> Vec<Finding>;
    /// The times of each sensor's first and last sample.
    fn spans(&self) -> Vec<(f64, f64)>;
    /// A sensor's samples from `start` to `end`, and the next two to either side.
    ///
    /// # Errors
    /// If they cannot be read.
    fn read(&self, sensor: usize, start: f64, end: f64) -> Result<ImuStream, Self::Error>;
}

pub(crate) struct ChapterReader<'a, R> {
    recording: &'a R,
    pub extent: Episode,
    /// On the clock.
    postures: Postures,
    /// Per sensor, as of the last chapter.
    clocks: Vec<Clock>,
}

impl<'a, R: LongRecording> ChapterReader<'a, R> {
    pub fn new(recording: &'a R) -> Result<Self, Error> {
        let spans = recording.spans();
        let (extent, sensors) = (extent_of(spans.iter().copied()), recording.body().sensors().count());
        let all_record = spans.iter().map(|(start, _)| *start).fold(extent.start, f64::max);
        if spans.len() != sensors || spans.iter().any(|(_, end)| end - all_record < Recording::SHORTEST) {
            return Err(Error::Data(format!("the body's {sensors} sensors must record together")));
        }
        recording.postures().check(extent.duration())?;
        Ok(Self {
            recording,
            extent,
            postures: recording.postures().later_by(all_record),
            clocks: vec![Clock::default(); sensors],
        })
    }

    /// From the chapter's start.
    pub fn postures_in(&self, chapter: Episode) -> Postures {
        self.postures.later_by(-chapter.start).within(chapter.duration())
    }

    pub fn read<E: From<Error> + From<R::Error>>(&mut self, chapter: Episode) -> Result<Recording, E> {
        let read = |(sensor, clock): (usize, &Clock)| {
            self.recording.read(
                sensor,
                clock.own_time(chapter.start - SLACK),
                clock.own_time(chapter.end + SLACK),
            )
        };
        let own: Vec<ImuStream> =
            self.clocks.iter().enumerate().map(read).collect::<Result<_, R::Error>>()?;
        let streams = own
            .iter()
            .zip(&self.clocks)
            .map(|(stream, clock)| stream.retimed(|time| clock.parent_time(time)));
        let as_before = Recording::unscreened(self.recording.body().clone(), streams.collect())?;
        let (on_one_clock, findings) = as_before.on_one_clock();
        let clock =
            |(own, segment): (&ImuStream, usize)| Clock::between(own, &on_one_clock.streams()[segment]);
        self.clocks = own.iter().zip(as_before.body().sensors()).map(clock).collect();
        let part = on_one_clock.part(chapter.start, chapter.end)?;
        Ok(part
            .without_stuck()
            .screened()
            .with_findings(findings)
            .with_postures(self.postures_in(chapter))?)
    }
}
