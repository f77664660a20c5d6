//! Puts sensors on one clock. The two sides of a joint agree on its centre's acceleration only if
//! both are read at the same instant. [`fit`] measures that, [`periods`] tells one stride from the
//! next, and [`search`] decides what to believe.

mod fit;
mod periods;
mod search;

use rayon::prelude::*;

use crate::body::Body;
use crate::signal::ImuStream;

/// A sensor's clock reads `time + offset + skew * (time - middle)` when its parent's reads `time`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clock {
    offset: f64,
    skew: f64,
    middle: f64,
}

impl Clock {
    /// From the same samples on a sensor's own clock and on the other.
    pub fn between(own: &ImuStream, other: &ImuStream) -> Self {
        let (offset, at_end) = (own.start() - other.start(), own.end() - other.end());
        Self { offset, skew: (at_end - offset) / (other.end() - other.start()), middle: other.start() }
    }

    pub fn own_time(&self, parent: f64) -> f64 {
        parent + self.offset + self.skew * (parent - self.middle)
    }

    pub fn parent_time(&self, own: f64) -> f64 {
        own - (self.offset + self.skew * (own - self.middle)) / (1.0 + self.skew)
    }
}

/// What a child's clock was ahead of its parent's by, in s and as a share.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Correction {
    pub parent: usize,
    pub child: usize,
    pub offset: f64,
    pub skew: f64,
    /// Another offset that fits about as well.
    pub rival: Option<f64>,
}

/// Streams on the root's clock.
pub(crate) struct Synchronised {
    pub streams: Vec<ImuStream>,
    pub corrections: Vec<Correction>,
}

/// `None` if the streams need no correction.
pub(crate) fn synchronise(body: &Body, streams: &[ImuStream]) -> Option<Synchronised> {
    let found: Vec<Option<search::Found>> = (0..streams.len())
        .into_par_iter()
        .with_max_len(1)
        .map(|child| {
            let parent = body.parent(child).filter(|_| !body.is_filled_in(child))?;
            search::clock(&streams[parent], &streams[child])
        })
        .collect();
    let correction = |(parent, child): (usize, usize)| {
        let search::Found { clock, rival } = found[child]?;
        Some(Correction { parent, child, offset: clock.offset, skew: clock.skew, rival })
    };
    let corrections: Vec<Correction> = body.joints().filter_map(correction).collect();
    let retimed = |(segment, stream): (usize, &ImuStream)| {
        let upwards: Vec<Clock> = body.lineage(segment).filter_map(|link| Some(found[link]?.clock)).collect();
        stream.retimed(|time| upwards.iter().fold(time, |time, clock| clock.parent_time(time)))
    };
    (!corrections.is_empty())
        .then(|| Synchronised { streams: streams.iter().enumerate().map(retimed).collect(), corrections })
}
