//! What a person did, and when: from the strides, and from the posture of the legs between them.

use nalgebra::Vector3;

use super::gait::{Stride, strides};
use crate::Error;
use crate::body::{Body, Part};
use crate::result::{Reconstruction, StrideKind};
use crate::signal::episodes::runs;

/// The time is judged in steps of this many seconds.
const STEP: f64 = 0.1;
/// A walk that turns by more than this in a stride is a turn, and not a curve, in degrees.
const TURNING: f64 = 30.0;
/// A segment is upright within the first of these from the vertical, and nearer to level beyond the second, in rad.
const UPRIGHT: f64 = 25.0_f64.to_radians();
const LEVEL: f64 = 55.0_f64.to_radians();
/// A standing person's legs turn more slowly than this, in rad/s, and a thigh that is getting up faster than this.
const STILL: f64 = 0.5;
const RISING: f64 = 0.15;
/// The shortest standing, the shortest sitting and the longest getting up, in s. A shorter sitting is a squat.
const SHORTEST_STANDING: f64 = 1.0;
const SHORTEST_SITTING: f64 = 2.0;
const LONGEST_GETTING_UP: f64 = 6.0;

/// What a person does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum BoutKind {
    /// The legs are at rest and upright, as far as their sensors show. Without thighs, sitting looks the same.
    Standing,
    /// The thighs are nearly level, and the trunk is not.
    Sitting,
    /// From sitting until the thighs are upright.
    GettingUp,
    /// Strides of the kind `walk`.
    Walking,
    /// The same, with over 30° of turn in each.
    Turning,
    /// Strides of the kind `run`.
    Running,
    /// Strides of the kind `up`.
    StairsUp,
    /// Strides of the kind `down`.
    StairsDown,
}

impl BoutKind {
    /// As in `bouts.csv`.
    pub fn name(self) -> &'static str {
        ["standing", "sitting", "getting-up", "walking", "turning", "running", "stairs-up", "stairs-down"]
            [self as usize]
    }

    fn of(stride: &Stride) -> Self {
        match stride.kind {
            StrideKind::Walk if stride.turn.abs() > TURNING => Self::Turning,
            StrideKind::Walk => Self::Walking,
            StrideKind::Run => Self::Running,
            StrideKind::Up => Self::StairsUp,
            StrideKind::Down => Self::StairsDown,
        }
    }
}

/// A time in which a person did one thing. Times are in s, on the result's clock.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bout {
    /// What.
    pub kind: BoutKind,
    /// From when.
    pub start: f64,
    /// Until when.
    pub end: f64,
}

/// A result in even steps of time, each with what the person did.
struct Timeline<'a> {
    body: &'a Body,
    result: &'a Reconstruction,
    kinds: Vec<Option<BoutKind>>,
}

/// The count of steps in a duration.
fn steps(duration: f64) -> usize {
    (duration / STEP).round() as usize
}

impl Timeline<'_> {
    /// When a step begins.
    fn time(&self, step: usize) -> f64 {
        (self.result.times[0] + STEP * step as f64).min(self.result.times[self.result.times.len() - 1])
    }

    fn segments(&self, parts: &[Part]) -> Vec<usize> {
        let is_wanted = |segment: &usize| {
            self.body.anatomy(*segment).is_some_and(|anatomy| parts.contains(&anatomy.part))
        };
        (0..self.body.segments().len()).filter(is_wanted).collect()
    }

    /// Per step, the least angle from the vertical among some parts, in rad. `None` if none has a known frame.
    fn leans(&self, parts: &[Part]) -> Vec<Option<f64>> {
        let segments = self.segments(parts);
        let lean = |segment: &usize, step: usize| {
            let frame = self.result.pose_at(*segment, self.time(step)).rotation
                * self.result.summary.segments[*segment].mounting?;
            Some((frame * Vector3::y()).angle(&Vector3::z()))
        };
        (0..self.kinds.len())
            .map(|step| segments.iter().filter_map(|segment| lean(segment, step)).reduce(f64::min))
            .collect()
    }

    /// Gives a kind to the steps that have none, within each run of at least `shortest` seconds in which something holds.
    fn fill(&mut self, kind: BoutKind, shortest: f64, holds: &[bool]) {
        let is_open: Vec<bool> =
            holds.iter().zip(&self.kinds).map(|(holds, kind)| *holds && kind.is_none()).collect();
        runs(&is_open)
            .into_iter()
            .filter(|run| run.len() >= steps(shortest))
            .for_each(|run| self.kinds[run].fill(Some(kind)));
    }

    /// The two legs' strides overlap. Each step of time goes to the one whose swing is nearest.
    fn add_strides(&mut self, strides: &[Stride]) {
        let mut distances = vec![f64::INFINITY; self.kinds.len()];
        for stride in strides {
            let [first, end] =
                [stride.start, stride.end].map(|time| steps(time - self.time(0)).min(self.kinds.len()));
            for (step, nearest) in distances.iter_mut().enumerate().take(end).skip(first) {
                let distance = (self.time(step) - stride.toe_off.midpoint(stride.end)).abs();
                if distance < *nearest {
                    (*nearest, self.kinds[step]) = (distance, Some(BoutKind::of(stride)));
                }
            }
        }
    }

    fn add_sitting(&mut self, thighs: &[f64]) {
        let trunks = self.leans(&[Part::Pelvis, Part::Lumbar, Part::Thorax]);
        let sits: Vec<bool> = thighs
            .iter()
            .zip(trunks)
            .map(|(thigh, trunk)| *thigh > LEVEL && trunk.is_none_or(|trunk| trunk < LEVEL))
            .collect();
        self.fill(BoutKind::Sitting, SHORTEST_SITTING, &sits);
        let sits: Vec<bool> = self.kinds.iter().map(|kind| *kind == Some(BoutKind::Sitting)).collect();
        for sitting in runs(&sits) {
            let seated =
                sitting.clone().rfind(|step| *step > 0 && thighs[step - 1] - thighs[*step] < RISING * STEP);
            let mut later = (sitting.end..thighs.len()).take(steps(LONGEST_GETTING_UP));
            let upright = later.find(|step| thighs[*step] < UPRIGHT || self.kinds[*step].is_some());
            if let Some((seated, upright)) = seated.zip(upright.filter(|step| thighs[*step] < LEVEL)) {
                self.kinds[seated..upright].fill(Some(BoutKind::GettingUp));
            }
        }
    }

    fn add_standing(&mut self, thighs: &[Option<f64>]) {
        let (legs, shanks) =
            (self.segments(&[Part::Thigh, Part::Shank, Part::Foot]), self.leans(&[Part::Shank]));
        let stands = |step: usize| {
            let rotation =
                |segment: usize, step: usize| self.result.pose_at(segment, self.time(step)).rotation;
            let is_still = |segment: &usize| {
                rotation(*segment, step).angle_to(&rotation(*segment, step + 1)) < STILL * STEP
            };
            let is_recording = |segment: &&usize| {
                self.body.has_sensor(**segment)
                    && !self.result.holes(**segment).any(|hole| hole.contains(self.time(step)))
            };
            let mut recording = legs.iter().filter(is_recording).peekable();
            recording.peek().is_some()
                && recording.all(is_still)
                && [thighs[step], shanks[step]].iter().flatten().all(|lean| *lean < UPRIGHT)
        };
        let stands: Vec<bool> = (0..self.kinds.len()).map(stands).collect();
        self.fill(BoutKind::Standing, SHORTEST_STANDING, &stands);
    }

    fn bouts(&self) -> Vec<Bout> {
        let (mut bouts, mut step) = (Vec::new(), 0);
        for run in self.kinds.chunk_by(|left, right| left == right) {
            bouts.extend(run[0].map(|kind| Bout {
                kind,
                start: self.time(step),
                end: self.time(step + run.len()),
            }));
            step += run.len();
        }
        bouts
    }
}

/// The bouts of a result with these strides.
pub(super) fn among(body: &Body, result: &Reconstruction, strides: &[Stride]) -> Vec<Bout> {
    // A method without keyframes has no strides, and so would miss all gait.
    let Some(last) = result.times.last().filter(|_| !result.keyframe_times.is_empty()) else {
        return Vec::new();
    };
    let mut timeline = Timeline { body, result, kinds: vec![None; steps(last - result.times[0])] };
    let thighs = timeline.leans(&[Part::Thigh]);
    timeline.add_strides(strides);
    timeline.add_sitting(&thighs.iter().map(|lean| lean.unwrap_or_default()).collect::<Vec<_>>());
    timeline.add_standing(&thighs);
    timeline.bouts()
}

/// What a person did, in order. Anything else, such as exercise on the spot, is left between the bouts. There are none
/// without a sensor on a leg.
///
/// # Errors
/// If the result's segments do not form a body.
pub fn bouts(result: &Reconstruction) -> Result<Vec<Bout>, Error> {
    Ok(among(&result.body()?, result, &strides(result)?))
}
