//! Finds an accelerometer that reads too high or too low, or whose sign is the opposite of its neighbour's.
//!
//! Its mean in the level frame must be gravity. One of the opposite sign is, by itself, a sound one in a mirrored
//! world. So at its joints, the horizontal
//! acceleration that it shows is the mirror image of what the other side shows.

use nalgebra::Vector2;
use rayon::prelude::*;

use super::WRONG;
use crate::body::Body;
use crate::inertial::GRAVITY;
use crate::initialisation::heading::VectorPair;
use crate::initialisation::joint_vectors::{Intervals, heading_free_vectors, vector_pairs};
use crate::initialisation::tracks::Tracks;
use crate::input::Block;
use crate::input::calibration::Calibration;
use crate::input::spacing;
use crate::signal::averages::median;

/// The mean that shows a gain must cover this long, in s.
const SHORTEST: f64 = 5.0;
/// A wrong level frame lowers that mean too. So the force's median size must show this share of the error.
const CONFIRMED: f64 = 0.25;
/// The heading holds for this long, in s.
const WINDOW: f64 = 3.0;
/// The mirror image must leave at most this share of the energy, and this share of what a turn leaves.
const FITS: f64 = 0.3;
const FAR_BETTER: f64 = 0.6;
/// The least that it must explain beyond a turn, in (m/s²)²·s.
const LEAST_IMPROVEMENT: f64 = 1.0;

/// Whether the two sides of a joint are mirror images beyond doubt.
fn is_mirrored(takes: &[Tracks], parent: usize, child: usize) -> bool {
    let intervals: Vec<Intervals> = takes.iter().map(|take| take.intervals(parent, child)).collect();
    let vectors = heading_free_vectors(&intervals.iter().collect::<Vec<_>>());
    let (mut energy, mut shared) = (0.0, [0.0; 2]);
    for (take, intervals) in takes.iter().zip(&intervals) {
        for window in
            vector_pairs(&intervals.joints, &vectors).chunks((WINDOW / take.interval).ceil() as usize)
        {
            let of_both = |VectorPair { wanted, seen }: &VectorPair| {
                0.5 * (wanted.norm_squared() + seen.norm_squared())
            };
            energy += window.iter().map(of_both).sum::<f64>() * take.interval;
            for (shared, sign) in shared.iter_mut().zip([1.0, -1.0]) {
                let product = |VectorPair { wanted, seen }: &VectorPair| {
                    let seen = Vector2::new(seen.x, sign * seen.y);
                    Vector2::new(wanted.dot(&seen), seen.perp(wanted))
                };
                *shared += window.iter().map(product).sum::<Vector2<f64>>().norm() * take.interval;
            }
        }
    }
    let [turned, mirrored] = shared.map(|shared| energy - shared);
    mirrored < FITS * energy && mirrored < FAR_BETTER * turned && turned - mirrored > LEAST_IMPROVEMENT
}

/// Per segment, whether its accelerometer's sign is the opposite of most.
fn negated(body: &Body, takes: &[Tracks]) -> Vec<bool> {
    let is_flipped =
        |child: usize| body.parent(child).is_some_and(|parent| is_mirrored(takes, parent, child));
    let mut negated: Vec<bool> = (0..body.segments().len()).into_par_iter().map(is_flipped).collect();
    body.joints().for_each(|(parent, child)| negated[child] ^= negated[parent]);
    let are_most = 2 * negated.iter().filter(|is_negated| **is_negated).count() > negated.len();
    negated.iter().map(|is_negated| *is_negated != are_most).collect()
}

/// The mean specific force along the vertical in gravities, if that is plainly not 1.
fn wrong_gain(takes: &[Tracks], segment: usize) -> Option<f64> {
    let (mut gained, mut duration, mut sizes) = (0.0, 0.0, Vec::new());
    for Tracks { interval, tracks, .. } in takes {
        let intervals = tracks[segment].velocity_gains.iter().zip(tracks[segment].present.array_windows());
        for (gain, _) in intervals.filter(|(_, ends)| **ends == [true; 2]) {
            (gained, duration) = (gained + gain.z, duration + interval);
            sizes.push((gain / *interval - GRAVITY).norm() / GRAVITY.norm());
        }
    }
    let excess = gained / duration / GRAVITY.norm();
    let is_confirmed = (median(sizes)? - 1.0) / excess > CONFIRMED;
    (duration >= SHORTEST && excess.abs() > WRONG && is_confirmed).then_some(1.0 + excess)
}

/// What each accelerometer reads for a true value of 1. It is exactly 1 unless that is plainly wrong, and
/// negative for one whose sign is the opposite of most.
pub(crate) fn gains(takes: &[Block], known: &Calibration) -> Vec<f64> {
    let tracks: Vec<Tracks> = takes
        .par_iter()
        .map(|take| Tracks::new(take, spacing::Spacing::at_keyframes(spacing::FINE), known))
        .collect();
    let gain = |(segment, is_negated): (usize, bool)| {
        wrong_gain(&tracks, segment).unwrap_or(1.0) * if is_negated { -1.0 } else { 1.0 }
    };
    negated(takes[0].body(), &tracks).into_iter().enumerate().map(gain).collect()
}
