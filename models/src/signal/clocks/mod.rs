//! Puts sensors on one clock. The two sides of a joint agree on its centre's acceleration only if
//! both are read at the same instant. [`fit`] measures that, [`periods`] tells one stride from the
//! next, and [`search`] decides what to believe. [`steps`] and [`accelerometer_lag`] find faults within one sensor by the same means.

mod accelerometer_lag;
mod fit;
mod periods;
mod search;
mod steps;

use rayon::prelude::*;

use crate::body::Body;
use crate::signal::ImuStream;
use crate::signal::episodes::Episode;
use std::borrow::Cow;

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

/// A fault of one sensor's timing.
#[derive(Clone, Copy, Debug)]
pub(crate) enum TimingFault {
    /// Its clock was set forwards, which left this gap in its stamps.
    Step(Episode),
    /// Its accelerometer lags its gyroscope by this much, in s.
    AccelerometerLag(f64),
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
    /// Each with its segment.
    pub faults: Vec<(usize, TimingFault)>,
}

/// `None` if the streams need no correction.
pub(crate) fn synchronise(body: &Body, streams: &[ImuStream]) -> Option<Synchronised> {
    let (mut own, mut faults) = (Cow::Borrowed(streams), Vec::new());
    for (parent, child) in body.joints().filter(|(_, child)| !body.is_filled_in(*child)) {
        for (segment, neighbour) in [(parent, child), (child, parent)] {
            if let Some((closed, gaps)) = steps::close(&own[neighbour], &own[segment]) {
                own.to_mut()[segment] = closed;
                faults.extend(gaps.into_iter().map(|gap| (segment, TimingFault::Step(gap))));
            }
        }
    }
    let mut shifted = shift_clocks(body, &own);
    let lags = accelerometer_lag::lags(body, shifted.as_ref().map_or(&own, |shifted| &shifted.streams));
    for (segment, lag) in lags.iter().enumerate().filter(|(_, lag)| **lag != 0.0) {
        own.to_mut()[segment] = accelerometer_lag::undo(&own[segment], *lag);
        faults.push((segment, TimingFault::AccelerometerLag(*lag)));
    }
    // One lagging accelerometer looks much like a clock that is late.
    if lags.iter().any(|lag| *lag != 0.0) {
        shifted = shift_clocks(body, &own);
    }
    let unshifted = || {
        (!faults.is_empty()).then(|| Synchronised {
            streams: own.to_vec(),
            corrections: Vec::new(),
            faults: Vec::new(),
        })
    };
    shifted.or_else(unshifted).map(|shifted| Synchronised { faults, ..shifted })
}

/// `None` if no clock has an offset or a skew.
fn shift_clocks(body: &Body, streams: &[ImuStream]) -> Option<Synchronised> {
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
    (!corrections.is_empty()).then(|| Synchronised {
        streams: streams.iter().enumerate().map(retimed).collect(),
        corrections,
        faults: Vec::new(),
    })
}
