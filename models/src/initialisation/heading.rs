//! The slowly drifting angle between two sensors' level frames.
//!
//! A Viterbi search over a ring of angles finds the best path through the whole recording. Unlike
//! unwrapping the best angle of each window, it cannot pick up a stray full turn in a quiet spell.

use std::f64::consts::TAU;

use nalgebra::{UnitComplex, Vector2};

use crate::signal::averages::smooth;

const ANGLES: usize = 72;
/// Seconds per step of the search.
const WINDOW: f64 = 1.0;
/// The largest move per window, in angles of the ring.
const REACH: isize = 3;
/// The cost of moving by one angle per window.
const STIFFNESS: f64 = 2.0;
/// The mismatch in acceleration that tilt errors cause anyway, in m/s², and the share of its square
/// that errors grow by, so that one violent moment does not decide alone.
const FLOOR: f64 = 0.3;
const GROWTH: f64 = 0.03;
/// Errors are independent after this long, in s.
const MEMORY: f64 = 0.2;

/// The strength of the vote for the angle that there was before a gap.
const PERSISTENCE: f64 = 3.0;

/// One horizontal vector in two level frames.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct VectorPair {
    pub wanted: Vector2<f64>,
    pub seen: Vector2<f64>,
}

/// The angle that a window favours, as a vector whose length is the strength of that.
pub(crate) fn vote(window: &[VectorPair], interval: f64) -> Vector2<f64> {
    let of_pair = |VectorPair { wanted, seen }: &VectorPair| {
        let variance = FLOOR * FLOOR + GROWTH * (wanted.norm_squared() + seen.norm_squared());
        Vector2::new(wanted.dot(seen), seen.perp(wanted)) * (interval / MEMORY / variance)
    };
    window.iter().map(of_pair).sum()
}

fn on_ring(index: isize) -> usize {
    index.rem_euclid(ANGLES as isize) as usize
}

fn angle(index: isize) -> f64 {
    TAU * index as f64 / ANGLES as f64
}

/// The best angle in each window.
fn best_path(votes: impl Iterator<Item = Vector2<f64>>) -> Vec<f64> {
    let directions: [Vector2<f64>; ANGLES] =
        std::array::from_fn(|index| Vector2::new(angle(index as isize).cos(), angle(index as isize).sin()));
    let mut costs = [0.0; ANGLES];
    let mut moves: Vec<[i8; ANGLES]> = Vec::new();
    for vote in votes {
        let (before, mut chosen) = (costs, [0; ANGLES]);
        for (index, direction) in directions.iter().enumerate() {
            let cost =
                |step: isize| before[on_ring(index as isize - step)] + STIFFNESS * (step * step) as f64;
            let step =
                (-REACH..=REACH).min_by(|left, right| cost(*left).total_cmp(&cost(*right))).unwrap_or(0);
            costs[index] = cost(step) - vote.dot(direction);
            chosen[index] = step as i8;
        }
        moves.push(chosen);
    }

    let mut index =
        (0..ANGLES).min_by(|left, right| costs[*left].total_cmp(&costs[*right])).unwrap_or(0) as isize;
    let mut path = vec![0.0; moves.len()];
    for (entry, chosen) in path.iter_mut().zip(&moves).rev() {
        *entry = angle(index);
        index -= isize::from(chosen[on_ring(index)]);
    }
    path
}

/// The angle that turns each seen vector onto the wanted one, at both ends of every interval.
/// `earlier` is the angle before a gap, which holds unless the vectors say otherwise.
pub(crate) fn track(vector_pairs: &[VectorPair], interval: f64, earlier: Option<f64>) -> Vec<f64> {
    let per_window = (WINDOW / interval).round().max(1.0) as usize;
    let mut votes: Vec<Vector2<f64>> =
        vector_pairs.chunks(per_window).map(|window| vote(window, interval)).collect();
    votes[0] += earlier.map(|angle| Vector2::new(angle.cos(), angle.sin()) * PERSISTENCE).unwrap_or_default();
    // The ring has an angle where the votes point on the whole, whatever heading each level frame happens to have.
    let total: Vector2<f64> = votes.iter().sum();
    let origin = UnitComplex::new(total.y.atan2(total.x));
    let path = best_path(votes.iter().map(|vote| origin.inverse() * vote));
    let mut headings: Vec<f64> = (0..=vector_pairs.len())
        .map(|frame| origin.angle() + path[(frame / per_window).min(path.len() - 1)])
        .collect();
    smooth(&mut headings, 2.0 * per_window as f64);
    headings
}
