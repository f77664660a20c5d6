//! Finds a reference's clock from the course of its angles.

use rayon::prelude::*;

use crate::signal::trajectory::locate;

/// The steps of the search and of its refinement, in s.
const COARSE: f64 = 0.02;
const FINE: f64 = 0.001;
/// A course that varies by less than this shows no clock, in rad.
const FLAT: f64 = 1.0_f64.to_radians();

/// One angle from both systems, in rad.
pub(super) struct Courses<'a> {
    /// At the result's times.
    pub own: &'a [f64],
    /// Some of the reference's times and values.
    pub reference: &'a [(f64, f64)],
}

pub(super) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

pub(super) fn variance(values: &[f64]) -> f64 {
    let mean = mean(values);
    values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len().max(1) as f64
}

/// The share of the reference's variance that the result leaves unexplained, with `offset` added to its times.
fn misfit(times: &[f64], angles: &[Courses], offset: f64) -> f64 {
    let (mut unexplained, mut whole) = (0.0, FLAT * FLAT);
    for Courses { own, reference } in angles {
        let within = reference
            .iter()
            .filter(|(time, _)| (times[0]..=times[times.len() - 1]).contains(&(time + offset)));
        let value_and_error = |(time, value): &(f64, f64)| {
            let (row, part) = locate(times, time + offset);
            (*value, own[row] + part * (own[row + 1] - own[row]) - value)
        };
        let (values, errors): (Vec<f64>, Vec<f64>) = within.map(value_and_error).unzip();
        unexplained += variance(&errors);
        whole += variance(&values);
    }
    (unexplained + FLAT * FLAT) / whole
}

/// What to add to the reference's times. At least half of the shorter of the two then lies within the other.
pub(super) fn offset(times: &[f64], angles: &[Courses]) -> f64 {
    let stamps = || angles.iter().flat_map(|angle| angle.reference).map(|(time, _)| *time);
    let (first, last) = (stamps().fold(f64::INFINITY, f64::min), stamps().fold(f64::NEG_INFINITY, f64::max));
    let (start, end) = (times[0], times[times.len() - 1]);
    let overlap = 0.5 * (end - start).min(last - first);
    let best = |from: f64, until: f64, step: f64| {
        let offsets =
            (0..=((until - from) / step) as u32).into_par_iter().map(|index| from + step * f64::from(index));
        let misfits = offsets.map(|offset| (misfit(times, angles, offset), offset));
        misfits.min_by(|left, right| left.0.total_cmp(&right.0)).map_or(from, |(_, offset)| offset)
    };
    let coarse = best(start + overlap - last, end - overlap - first, COARSE);
    best(coarse - COARSE, coarse + COARSE, FINE)
}
