//! A logger that polls faster than its instrument samples repeats each reading until the next.

use kinegraph_models::{ImuSample, ImuStream};
use nalgebra::Vector3;

/// A reading that lasts longer than this is rest or a stuck signal, in s.
const LONGEST: f64 = 0.13;
/// Readings are held if this share of the signal's changes follow one that was repeated. The changes are weighed by
/// their squares, as a coarse instrument also repeats itself, but only while it hardly changes.
const SHARE: f64 = 0.1;
const FEWEST: usize = 10;

/// Replaces the repeats of one instrument by a curve through the new readings. Gives the rate of new readings
/// in Hz, if there was need.
pub(super) fn interpolate(
    samples: &mut [ImuSample],
    of: fn(&mut ImuSample) -> &mut Vector3<f64>,
) -> Option<f64> {
    let readings: Vec<Vector3<f64>> = samples.iter_mut().map(|sample| *of(sample)).collect();
    let starts: Vec<usize> =
        (0..readings.len()).filter(|row| *row == 0 || readings[*row] != readings[row - 1]).collect();
    let change = |[start, next]: &[usize; 2]| (readings[*next] - readings[*start]).norm_squared();
    let is_held = |[start, next]: &&[usize; 2]| {
        next - start > 1 && samples[*next].time - samples[*start].time <= LONGEST
    };
    let held: Vec<&[usize; 2]> = starts.array_windows().filter(is_held).collect();
    if held.len() < FEWEST
        || held.iter().copied().map(change).sum::<f64>()
            <= SHARE * starts.array_windows().map(change).sum::<f64>()
    {
        return None;
    }
    let curve = ImuStream::new(
        starts
            .iter()
            .map(|row| ImuSample::new(samples[*row].time, readings[*row], Vector3::zeros()))
            .collect(),
    )
    .ok()?;
    for row in held.into_iter().flat_map(|[start, next]| start + 1..*next) {
        *of(&mut samples[row]) = curve.at(samples[row].time).gyr;
    }
    Some(starts.len() as f64 / (samples[samples.len() - 1].time - samples[0].time))
}
