//! When a foot is on the ground, from its own signals.
//!
//! A running foot is never as still as a walking one, and a shuffling one never as lively. So a foot is in contact
//! while its [`unrest`] is small against what it has been over the last stride.

use std::ops::Range;

use kinegraph_solvers::so3;
use nalgebra::UnitQuaternion;

use crate::inertial::GRAVITY;
use crate::priors::ground as prior;
use crate::signal::averages::rms;
use crate::signal::rest::unrest;
use crate::signal::{ImuSample, ImuStream};

/// Unrest is an RMS over this long to either side, in s. A swing's rate passes through zero in less.
const REACH: f64 = 0.025;

/// The usual unrest is that over this long, which holds a stride, in s.
const STRIDE: f64 = 1.2;
/// Any foot is in contact below this unrest, in rad/s. The limit grows by a share of the usual unrest beyond a gentle
/// one, such as that of a foot on a pedal.
const QUIET: f64 = 0.5;
const SHARE: f64 = 0.6;
const GENTLE: f64 = 0.8;
/// A contact that shows the velocity less well than to 1 m/s is none, in (s/m)².
const LEAST_INFORMATION: f64 = 1.0;
/// A moment can stand for a contact if it has this share of the stillest one's information.
const TYPICAL: f64 = 0.2;

/// A foot rolls about one point as it settles, which is the heel in most walks, and about its ball as it leaves.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Settling,
    Leaving,
}

/// One phase of a contact, or the part of it that lies within some times.
#[derive(Clone, Copy)]
pub(super) struct Contact {
    pub phase: Phase,
    /// The mean time of its samples, each weighted by its information.
    pub time: f64,
    /// On the velocity of the point that the foot rolls about, in (s/m)².
    pub information: f64,
    /// The sensor's acceleration, as a mean with the same weights, in m/s².
    pub acceleration: f64,
}

/// The unrest above which a foot is in the air, at a time. A stream's first stride serves for all of itself.
fn limit(stream: &ImuStream, time: f64) -> f64 {
    let end = time.max(stream.start() + STRIDE);
    let of_sample = |sample: &ImuSample| unrest(&sample.gyr, sample.acc.norm() - GRAVITY.norm());
    let usual = rms(stream.between(end - STRIDE, end).iter().map(of_sample));
    (SHARE * (usual - GENTLE).max(0.0)).hypot(QUIET)
}

/// The acceleration at each sample, from world_from_sensor at the time `start`.
fn accelerations(samples: &[ImuSample], start: f64, mut rotation: UnitQuaternion<f64>) -> Vec<f64> {
    let mut time = start;
    let of_sample = |sample: &ImuSample| {
        rotation *= so3::exp(&(sample.gyr * (sample.time - time).max(0.0)));
        time = time.max(sample.time);
        (rotation * sample.acc + GRAVITY).norm()
    };
    samples.iter().map(of_sample).collect()
}

/// What a second of contact at some unrest says of the velocity, in s/m². It fades to nothing at the `limit`.
fn information_rate(unrest: f64, limit: f64) -> f64 {
    let fading = (1.0 - (unrest / limit).powi(2)).max(0.0);
    (fading / (prior::CREEP + prior::PIVOT_WANDER * unrest)).powi(2) / prior::PERSISTENCE
}

/// The contact of some samples of one phase, unless it says too little.
fn merged(samples: &[Contact]) -> Option<Contact> {
    let stillest = samples.iter().max_by(|left, right| left.information.total_cmp(&right.information))?;
    let information = Some(samples.iter().map(|sample| sample.information).sum())
        .filter(|sum: &f64| *sum > LEAST_INFORMATION)?;
    let mean = |of: &dyn Fn(&Contact) -> f64| {
        samples.iter().map(|sample| sample.information * of(sample)).sum::<f64>() / information
    };
    let time = stillest.time + mean(&|sample| sample.time - stillest.time);
    // The mean of two still moments can lie in an impact between them.
    let nearest = samples
        .iter()
        .min_by(|left, right| (left.time - time).abs().total_cmp(&(right.time - time).abs()))?;
    let time = if nearest.information > TYPICAL * stillest.information { time } else { stillest.time };
    Some(Contact { time, information, acceleration: mean(&|sample| sample.acceleration), ..*stillest })
}

/// The contacts within some times, at most one of each phase. `rotation` is world_from_sensor at their start.
pub(super) fn contacts(stream: &ImuStream, times: Range<f64>, rotation: UnitQuaternion<f64>) -> Vec<Contact> {
    let reach = REACH.max(stream.step()) + 0.1 * stream.step();
    let samples = stream.between(times.start - reach, times.end + reach);
    let (accelerations, limit) = (accelerations(samples, times.start, rotation), limit(stream, times.end));
    let over = |rows: Range<usize>| rms(rows.map(|row| unrest(&samples[row].gyr, accelerations[row])));
    let of_sample = |(row, sample): (usize, &ImuSample)| {
        let first = samples.partition_point(|other| other.time < sample.time - reach);
        let end = samples.partition_point(|other| other.time <= sample.time + reach);
        (times.contains(&sample.time) && end - first > 1).then(|| Contact {
            phase: if over(row..end) > over(first..row + 1) { Phase::Leaving } else { Phase::Settling },
            time: sample.time,
            information: information_rate(over(first..end), limit) * stream.step(),
            acceleration: accelerations[row],
        })
    };
    let (leaving, settling): (Vec<Contact>, Vec<Contact>) =
        samples.iter().enumerate().filter_map(of_sample).partition(|sample| sample.phase == Phase::Leaving);
    let mut found: Vec<Contact> = [settling, leaving].iter().filter_map(|samples| merged(samples)).collect();
    found.sort_by(|left, right| left.time.total_cmp(&right.time));
    found
}
