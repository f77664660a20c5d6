//! One sensor's last samples, as they came and as they are after what was found wrong with it.

use crate::input::repair::Repair;
use crate::signal::clipping::RangeFinder;
use crate::signal::episodes::Episode;
use crate::signal::{FieldSample, ImuSample, ImuStream};

/// The samples that an edge of a flat top takes, which each look shares with the last.
const OVERLAP: usize = 5;

/// Before any time that a clock shows, in s.
const LONG_AGO: Episode = Episode::new(-1e12, -1e12 + 1.0);

/// What it takes to turn a sensor's samples into those that the model sees.
pub(super) struct SensorBuffer {
    /// On the root's clock, and otherwise as they came.
    pub raw: ImuStream,
    pub repair: Repair,
    /// For a segment without a sensor, the one whose times it keeps.
    pub leader: Option<usize>,
    /// What its clock is ahead of the root's by, in s.
    pub offset: f64,
    ranges: RangeFinder,
    /// The samples since that last looked.
    unseen: usize,
}

impl SensorBuffer {
    pub fn new(repair: Repair) -> Self {
        Self {
            raw: ImuStream::empty(),
            repair,
            leader: None,
            offset: 0.0,
            ranges: RangeFinder::default(),
            unseen: 0,
        }
    }

    pub fn following(self, leader: Option<usize>) -> Self {
        let raw = if leader.is_some() { self.raw.stand_in() } else { self.raw };
        Self { raw, leader, ..self }
    }

    /// The same sensor on a clock that has jumped.
    pub fn anew(&self) -> Self {
        let mut repair = self.repair.clone();
        repair.knocks.iter_mut().for_each(|knock| knock.during = LONG_AGO);
        Self { repair, ranges: self.ranges, ..Self::new(Repair::default()) }.following(self.leader)
    }

    /// Adds a sample on the root's clock to both streams, unless there is one at that time.
    pub fn insert(&mut self, sample: ImuSample, repaired: &mut ImuStream) -> bool {
        self.unseen += 1;
        self.raw.insert(sample) && repaired.insert(self.repair.undo_newest(&sample, &self.raw))
    }

    pub fn insert_field(&mut self, sample: FieldSample, repaired: &mut ImuStream) {
        self.raw.insert_field(sample);
        repaired.insert_field(self.repair.undo_field(sample));
    }

    /// Looks for clipping in the newest samples.
    pub fn renew_ranges(&mut self, repaired: &mut ImuStream) {
        let samples = self.raw.samples();
        self.ranges
            .look_at(&samples[samples.len().saturating_sub(std::mem::take(&mut self.unseen) + OVERLAP)..]);
        let ([gyr, acc], gains) = (self.ranges.ranges(), self.repair.gains);
        self.raw.set_ranges([gyr, acc]);
        repaired.set_ranges([gyr / gains.gyr.abs(), acc / gains.acc.abs()]);
    }

    /// Takes its clock to be further ahead by this many seconds.
    pub fn set_back(&mut self, seconds: f64) {
        self.offset += seconds;
        self.raw = self.raw.retimed(|time| time - seconds);
    }
}
