//! The angles, distances and times that a gait laboratory reports.

use kinegraph_models::Side;
use kinegraph_models::biomechanics::{Measures, Stride, StrideKind};

use super::movement::{Excerpt, Movement, Systematic};

/// One graph of a gait sheet.
#[derive(Debug)]
pub(crate) struct GaitAngle {
    /// Without its side.
    pub name: &'static str,
    pub title: &'static str,
    /// What negative and positive values are called.
    pub directions: [&'static str; 2],
    /// The least that its axis covers, in degrees, so that two sheets can be laid side by side.
    pub axis: [f64; 2],
    /// Whether it is a part of the Gait Profile Score.
    pub is_scored: bool,
}

const fn angle(
    name: &'static str,
    title: &'static str,
    directions: [&'static str; 2],
    axis: [f64; 2],
    is_scored: bool,
) -> GaitAngle {
    GaitAngle { name, title, directions, axis, is_scored }
}

/// In rows of three: the sagittal, the frontal and the transverse plane.
pub(crate) static GAIT_ANGLES: [GaitAngle; 12] = [
    angle("pelvis_tilt", "Pelvic tilt", ["post", "ant"], [-10.0, 30.0], true),
    angle("pelvis_obliquity", "Pelvic obliquity", ["down", "up"], [-20.0, 20.0], true),
    angle("pelvis_rotation", "Pelvic rotation", ["ext", "int"], [-20.0, 20.0], true),
    angle("hip_flexion", "Hip flexion", ["ext", "flex"], [-20.0, 60.0], true),
    angle("hip_adduction", "Hip adduction", ["abd", "add"], [-20.0, 20.0], true),
    angle("hip_rotation", "Hip rotation", ["ext", "int"], [-30.0, 30.0], true),
    angle("knee_flexion", "Knee flexion", ["ext", "flex"], [-10.0, 80.0], true),
    angle("knee_adduction", "Knee adduction", ["valg", "var"], [-20.0, 20.0], false),
    angle("knee_rotation", "Knee rotation", ["ext", "int"], [-30.0, 30.0], false),
    angle("ankle_flexion", "Ankle dorsiflexion", ["plan", "dors"], [-30.0, 30.0], true),
    angle("ankle_adduction", "Ankle inversion", ["ever", "inv"], [-20.0, 20.0], false),
    angle("foot_progression", "Foot progression", ["ext", "int"], [-40.0, 20.0], true),
];

/// A distance or a time of each stride.
pub(crate) struct StrideMeasure {
    pub name: &'static str,
    pub unit: &'static str,
    pub decimals: usize,
    value: fn(&Stride) -> Option<f64>,
    /// Rounded up from the errors against optical capture in `docs/accuracy.md`.
    error: Systematic,
}

const fn measure(
    name: &'static str,
    (unit, decimals): (&'static str, usize),
    value: fn(&Stride) -> Option<f64>,
    [course, zero]: [f64; 2],
) -> StrideMeasure {
    StrideMeasure { name, unit, decimals, value, error: Systematic { course, zero } }
}

fn runs(stride: &Stride) -> bool {
    stride.kind == StrideKind::Run
}

fn climbs(stride: &Stride) -> bool {
    matches!(stride.kind, StrideKind::Up | StrideKind::Down)
}

pub(crate) const STANCE: &str = "stance";
pub(crate) const STRIDE_MEASURES: [StrideMeasure; 12] = [
    measure("speed", ("m/s", 2), |stride| Some(stride.speed()), [0.02, 0.0]),
    measure("cadence", ("steps/min", 0), |stride| Some(2.0 * 60.0 / stride.duration()), [0.5, 0.0]),
    measure("stride_length", ("m", 2), |stride| Some(stride.length), [0.02, 0.0]),
    measure("rise", ("m", 2), |stride| climbs(stride).then_some(stride.rise), [0.01, 0.0]),
    measure("step_length", ("m", 2), |stride| stride.step_length, [0.02, 0.02]),
    measure("step_width", ("cm", 1), |stride| Some(100.0 * stride.step_width?), [1.0, 4.0]),
    measure("stride_time", ("s", 2), |stride| Some(stride.duration()), [0.005, 0.0]),
    measure(STANCE, ("%", 1), |stride| Some(100.0 * stride.stance()), [1.0, 1.0]),
    measure(
        "double_support",
        ("%", 1),
        |stride| Some(100.0 * stride.double_support.filter(|_| !runs(stride))?),
        [2.0, 2.0],
    ),
    measure(
        "contact_time",
        ("ms", 0),
        |stride| runs(stride).then(|| 1e3 * stride.contact_time()),
        [10.0, 10.0],
    ),
    measure(
        "flight_time",
        ("ms", 0),
        |stride| Some(1e3 * stride.flight_time.filter(|_| runs(stride))?),
        [10.0, 10.0],
    ),
    measure("clearance", ("cm", 1), |stride| Some(100.0 * stride.clearance), [0.5, 1.5]),
];

impl GaitAngle {
    /// Its name among a result's angles, and its sign. A laboratory draws the pelvis as each leg sees it: up and
    /// internal mean that this side is higher, and ahead.
    fn source(&self, side: Side) -> (String, f64) {
        match self.name {
            "pelvis_tilt" => (self.name.to_owned(), 1.0),
            "pelvis_obliquity" | "pelvis_rotation" => (self.name.to_owned(), side.sign()),
            _ => (self.name.replacen('_', &format!("{}_", side.suffix()), 1), 1.0),
        }
    }
}

impl Movement {
    /// Adds strides of one kind. Only those that lie within the times give angles.
    pub(super) fn add_strides(
        &mut self,
        times: &[f64],
        measures: &Measures,
        strides: &[Stride],
        kept: usize,
    ) {
        for StrideMeasure { name, unit, value, error, .. } in &STRIDE_MEASURES {
            for (stride, value) in strides.iter().filter_map(|stride| Some((stride, value(stride)?))) {
                self.add_value(name, unit, stride.side, value, *error);
            }
        }
        let is_within = |stride: &&Stride| times[0] <= stride.start && stride.end <= times[times.len() - 1];
        for angle in &GAIT_ANGLES {
            for side in [Side::Left, Side::Right] {
                let (source, sign) = angle.source(side);
                let mut all = measures.angles.iter().chain(&measures.segment_angles);
                let Some(series) = all.find(|series| series.name == source) else { continue };
                for stride in strides.iter().filter(is_within).filter(|stride| stride.side == side) {
                    let excerpt = Excerpt { times, series, span: [stride.start, stride.end], sign };
                    self.add_cycle(angle.name, side, &excerpt, kept);
                }
            }
        }
    }
}
