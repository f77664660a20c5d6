//! Makes a recording of each chapter, on the root's clock.

use crate::Error;
use crate::body::Body;
use crate::recording::{Finding, Postures, Recording, extent_of};
use crate::signal::ImuStream;
use crate::signal::episodes::Episode;

/// What is read to either side of a chapter, for the clocks to be set by, in s.
const SLACK: f64 = 10.0;

/// A recording whose samples are kept outside the memory. Its sensors are numbered in the order of the body,
/// without the segments that have none.
pub trait LongRecording {
    /// Why reading can fail.
    type Error;

    /// The body.
    fn body(&self) -> &Body;
    /// The declared spans of known posture.
    fn postures(&self) -> Postures;
    /// What was repaired or assumed in reading it.
    fn findings(&self) -> Vec<Finding>;
    /// The times of each sensor's first and last sample. They must overlap.
    fn spans(&self) -> Vec<(f64, f64)>;
    /// A sensor's samples from `start` to `end`, and the next two to either side.
    ///
    /// # Errors
    /// If they cannot be read.
    fn read(&self, sensor: usize, start: f64, end: f64) -> Result<ImuStream, Self::Error>;
}

pub(super) struct Reader<'a, R> {
    recording: &'a R,
    pub extent: Episode,
    /// On the clock.
    postures: Postures,
    /// What each sensor's clock was ahead by at the end of the last chapter, in s.
    leads: Vec<f64>,
}

impl<'a, R: LongRecording> Reader<'a, R> {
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
            leads: vec![0.0; sensors],
        })
    }

    /// From the chapter's start.
    pub fn postures_in(&self, chapter: Episode) -> Postures {
        self.postures.later_by(-chapter.start).within(chapter.duration())
    }

    pub fn read<E: From<Error> + From<R::Error>>(&mut self, chapter: Episode) -> Result<Recording, E> {
        let read = |(sensor, lead): (usize, &f64)| {
            let stream =
                self.recording.read(sensor, chapter.start + lead - SLACK, chapter.end + lead + SLACK)?;
            Ok(stream.retimed(|time| time - lead))
        };
        let streams = self.leads.iter().enumerate().map(read).collect::<Result<_, R::Error>>()?;
        let as_read = Recording::unscreened(self.recording.body().clone(), streams)?;
        let (on_one_clock, findings) = as_read.on_one_clock();
        for (lead, segment) in self.leads.iter_mut().zip(as_read.body().sensors()) {
            *lead += as_read.streams()[segment].end() - on_one_clock.streams()[segment].end();
        }
        let part = on_one_clock.part(chapter.start, chapter.end)?;
        Ok(part
            .without_stuck()
            .screened()
            .with_findings(findings)
            .with_postures(self.postures_in(chapter))?)
    }
}
