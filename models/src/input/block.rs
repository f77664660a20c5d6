//! The unit that every solve works on.

use std::borrow::Cow;
use std::ops::Deref;

use crate::Error;
use crate::input::Recording;
use crate::input::repair::Repair;

/// The signals of one take over one span of time. A whole recording is one block, a session has one per take,
/// and each span or chapter of a recording that is too long for one graph is a block again.
#[derive(Clone)]
pub(crate) struct Block<'a> {
    /// The index of its take in the session, or zero.
    pub take: usize,
    signals: Cow<'a, Recording>,
}

impl<'a> Block<'a> {
    pub fn new(take: usize, recording: &'a Recording) -> Self {
        Self { take, signals: Cow::Borrowed(recording) }
    }

    /// The same block, without copying its signals.
    pub fn borrowed(&self) -> Block<'_> {
        Block::new(self.take, self)
    }

    /// The block from `start` to `end`, in s.
    pub fn within(&self, start: f64, end: f64) -> Result<Block<'static>, Error> {
        Ok(Block { take: self.take, signals: Cow::Owned(self.part(start, end)?) })
    }

    /// The block as it would have been without some faults. `repairs` is per segment.
    pub fn with_repairs(&self, repairs: &[Repair]) -> Block<'_> {
        match repairs.iter().all(|repair| *repair == Repair::default()) {
            true => self.borrowed(),
            false => Block { take: self.take, signals: Cow::Owned(self.repaired(repairs.to_vec())) },
        }
    }
}

impl Deref for Block<'_> {
    type Target = Recording;

    fn deref(&self) -> &Recording {
        &self.signals
    }
}
