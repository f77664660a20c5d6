//! The repetitions of a movement: each time that an angle leaves its starting end and comes back.

use kinegraph_models::Part;
use kinegraph_models::biomechanics::{AngleSeries, Measures};
use kinegraph_models::statistics::quantile;

/// An angle must go out and come back by this share of its usual range, and cover this many degrees.
const SHARE: f64 = 0.5;
const LEAST_RANGE: f64 = 20.0;
/// That range leaves out this share of the time at either extreme.
const TAIL: f64 = 0.02;
/// A repetition begins and ends within this share of its range from its turning points, which leaves out pauses.
const PAUSE: f64 = 0.03;
/// Beyond this adduction or abduction, in degrees, a joint's flexion and rotation mostly cancel each other.
const NEAR_LOCK: f64 = 60.0;
/// Nobody moves these at will, so what they show is cross-talk or skin.
const INVOLUNTARY: [(Part, &str); 4] = [
    (Part::Shank, "_adduction"),
    (Part::Shank, "_rotation"),
    (Part::Forearm, "_adduction"),
    (Part::Hand, "_rotation"),
];

#[derive(Clone, Debug)]
pub(crate) struct Repetition {
    /// Such as `elbow_r_flexion`.
    pub angle: String,
    /// On the result's clock, in s.
    pub span: [f64; 2],
    /// In degrees.
    pub least: f64,
    pub most: f64,
}

/// The rows of the lowest and highest values in turn, each further than `reversal` from the one before. The first
/// is a lowest one.
fn turning_points(values: &[f64], reversal: f64) -> Vec<usize> {
    let (mut points, mut extreme) = (Vec::new(), 0);
    for (row, value) in values.iter().enumerate() {
        let sign = if points.len() % 2 == 0 { -1.0 } else { 1.0 };
        let beyond = sign * (value - values[extreme]);
        if beyond < -reversal {
            points.push(extreme);
        }
        if beyond > 0.0 || beyond < -reversal {
            extreme = row;
        }
    }
    points.push(extreme);
    points
}

/// The first and the last row of each repetition.
fn rows_of_repetitions(degrees: &[f64]) -> Vec<[usize; 2]> {
    let [Some(low), Some(high)] = [TAIL, 1.0 - TAIL].map(|share| quantile(degrees.iter().copied(), share))
    else {
        return Vec::new();
    };
    let sign = if degrees[0] <= low.midpoint(high) { 1.0 } else { -1.0 };
    let values: Vec<f64> = degrees.iter().map(|value| sign * value).collect();
    let points = turning_points(&values, SHARE * (high - low).max(LEAST_RANGE));
    let is_wide = |[before, peak, after]: &&[usize; 3]| {
        values[*peak] - values[*before].min(values[*after]) >= LEAST_RANGE
    };
    let trimmed = |[before, peak, after]: &[usize; 3]| {
        let is_near =
            |end: usize, row: usize| values[row] - values[end] <= PAUSE * (values[*peak] - values[end]);
        [
            (*before..*peak).rfind(|row| is_near(*before, *row)).unwrap_or(*before),
            (*peak..*after).find(|row| is_near(*after, *row)).unwrap_or(*after),
        ]
    };
    points.array_windows().step_by(2).filter(is_wide).map(trimmed).collect()
}

/// Whether an angle of a human joint is looked at. A shoulder's elevation is, as it holds where the others lock.
pub(super) fn is_counted(part: Part, angle: &str) -> bool {
    (crate::report::is_shown(angle) || angle.ends_with("_elevation"))
        && !INVOLUNTARY.iter().any(|(below, ending)| part == *below && angle.ends_with(ending))
}

/// Those of one angle, but for any during a stride.
pub(super) fn repetitions(times: &[f64], measures: &Measures, series: &AngleSeries) -> Vec<Repetition> {
    let can_lock = series.name.ends_with("_flexion") || series.name.ends_with("_rotation");
    let is_adduction =
        |other: &&AngleSeries| other.segment == series.segment && other.name.ends_with("_adduction");
    let adduction = measures.angles.iter().find(is_adduction).filter(|_| can_lock);
    let repetition = |[first, last]: [usize; 2]| {
        let span = [times[first], times[last]];
        let is_locked = adduction.is_some_and(|adduction| {
            adduction.degrees[first..=last].iter().any(|value| value.abs() > NEAR_LOCK)
        });
        let is_gait = measures.strides.iter().any(|stride| stride.start < span[1] && span[0] < stride.end);
        let degrees = || series.degrees[first..=last].iter().copied();
        (!is_locked && !is_gait).then(|| Repetition {
            angle: series.name.clone(),
            span,
            least: degrees().fold(f64::INFINITY, f64::min),
            most: degrees().fold(f64::NEG_INFINITY, f64::max),
        })
    };
    rows_of_repetitions(&series.degrees).into_iter().filter_map(repetition).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Raised cosines of 100 rows, each after a pause of 50, with a tremor of 2°.
    fn exercise(ranges: &[f64]) -> Vec<f64> {
        let one = |range: f64| {
            (0..150).map(move |row: i32| {
                range * (f64::from((row - 50).max(0)) * 0.01 * std::f64::consts::PI).sin().powi(2)
            })
        };
        let tremor = |(row, value): (usize, f64)| value + (row as f64).sin();
        ranges.iter().flat_map(|range| one(*range)).enumerate().map(tremor).collect()
    }

    #[test]
    fn counts_whole_repetitions_either_way_without_their_pauses() {
        for sign in [1.0, -1.0] {
            let rows = rows_of_repetitions(&exercise(&[90.0, 100.0, 15.0, 70.0].map(|range| sign * range)));
            assert_eq!(rows.len(), 3);
            assert!(rows.iter().all(|[first, last]| (80..=100).contains(&(last - first))), "{rows:?}");
        }
        assert!(rows_of_repetitions(&exercise(&[15.0; 4])).is_empty());
        assert_eq!(rows_of_repetitions(&exercise(&[90.0; 2])[..250]).len(), 1);
    }
}
