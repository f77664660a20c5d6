//! The legs' angles over the gait cycle, summed over the typical strides of each kind.

use std::collections::BTreeMap;

use kinegraph_models::biomechanics::{AngleSeries, Measures, Stride, StrideKind};
use kinegraph_models::{Body, Part, Side};

use super::series::{Chart, Line};
use super::single::short_name;

pub(super) const SIDES: [(Side, &str); 2] = [(Side::Left, "left"), (Side::Right, "right")];
const JOINTS: [(Part, &str); 3] = [(Part::Thigh, "hip"), (Part::Shank, "knee"), (Part::Foot, "ankle")];
const ANGLES: [&str; 3] = ["flexion", "adduction", "rotation"];
/// From 0% to 100%.
const POINTS: usize = 101;

pub(super) fn is_part(body: &Body, segment: usize, part: Part, side: Side) -> bool {
    body.anatomy(segment).is_some_and(|anatomy| (anatomy.part, anatomy.side) == (part, side))
}

/// One angle of one leg.
#[derive(Clone, Default)]
struct Cycle {
    strides: f64,
    /// Of the values and of their squares, at each point.
    sums: Vec<[f64; 2]>,
}

impl Cycle {
    fn add(&mut self, times: &[f64], series: &AngleSeries, stride: &Stride) {
        self.sums.resize(POINTS, [0.0; 2]);
        self.strides += 1.0;
        for (point, [values, squares]) in self.sums.iter_mut().enumerate() {
            let time = stride.start + stride.duration() * point as f64 / (POINTS - 1) as f64;
            let next = times.partition_point(|other| *other < time).clamp(1, times.len() - 1);
            let part = (time - times[next - 1]) / (times[next] - times[next - 1]);
            let value = series.degrees[next - 1] * (1.0 - part) + series.degrees[next] * part;
            (*values, *squares) = (*values + value, *squares + value * value);
        }
    }

    /// The page draws two deviations, so it gets half of one.
    fn line(&self, name: &str) -> Option<Line> {
        let percents: Vec<f64> = (0..POINTS).map(|point| point as f64).collect();
        let moments = |sums: &[f64; 2]| {
            let [mean, square] = sums.map(|sum| sum / self.strides);
            (mean, 0.5 * (square - mean * mean).max(0.0).sqrt())
        };
        let (means, bands): (Vec<f64>, Vec<f64>) = self.sums.iter().map(moments).unzip();
        (self.strides > 0.0).then(|| Line::new(name, 0.0, &percents, &means, &bands, POINTS))
    }
}

#[derive(Default)]
pub(super) struct Cycles(BTreeMap<StrideKind, CyclesOfKind>);

impl Cycles {
    /// Takes in the strides that end within some times.
    pub fn add(&mut self, body: &Body, times: &[f64], measures: &Measures) {
        for strides in Stride::by_kind(&measures.strides) {
            let mut typical = Stride::typical(&strides);
            typical.retain(|stride| times.last().is_some_and(|last| stride.end <= *last));
            self.0.entry(strides[0].kind).or_default().add(body, times, measures, &typical);
        }
    }

    pub fn charts(&self, kind: StrideKind) -> Vec<Chart> {
        self.0.get(&kind).map(CyclesOfKind::charts).unwrap_or_default()
    }
}

/// By joint, angle and side.
#[derive(Default)]
struct CyclesOfKind([[[Cycle; 2]; 3]; 3]);

impl CyclesOfKind {
    fn add(&mut self, body: &Body, times: &[f64], measures: &Measures, strides: &[Stride]) {
        for ((part, _), of_joint) in JOINTS.iter().zip(&mut self.0) {
            for (angle, of_angle) in ANGLES.iter().zip(of_joint) {
                for ((side, _), cycle) in SIDES.iter().zip(of_angle) {
                    let is_wanted = |series: &&AngleSeries| {
                        is_part(body, series.segment, *part, *side) && short_name(series) == *angle
                    };
                    let Some(series) = measures.angles.iter().find(is_wanted) else { continue };
                    strides
                        .iter()
                        .filter(|stride| stride.side == *side)
                        .for_each(|stride| cycle.add(times, series, stride));
                }
            }
        }
    }

    fn charts(&self) -> Vec<Chart> {
        let mut charts = Vec::new();
        for ((_, joint), of_joint) in JOINTS.iter().zip(&self.0) {
            for (angle, of_angle) in ANGLES.iter().zip(of_joint) {
                let lines: Vec<Line> =
                    SIDES.iter().zip(of_angle).filter_map(|((_, name), cycle)| cycle.line(name)).collect();
                charts.extend(
                    (!lines.is_empty())
                        .then(|| Chart::new(&format!("{joint} {angle}"), "°", lines).along("%")),
                );
            }
        }
        charts
    }
}
