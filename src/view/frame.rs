//! One picture of the live page, as JSON. Each is whole, so a browser may miss any.

use kinegraph_models::biomechanics::Skeleton;
use kinegraph_models::{Body, Estimate, Finding, JointAngle, SensorHealth, Severity};
use serde_json::{Value, json};

use crate::Tracker;
use crate::report::is_shown;
use crate::report::outline::{Solid, pose_points, solids};

/// Between pictures, in s.
const STEP: f64 = 0.04;
/// Between renewals of the bones and the warnings, which take a pass over the window, in s.
const RENEWAL: f64 = 1.0;

/// What changes slowly.
struct Backdrop {
    time: f64,
    skeleton: Skeleton,
    solids: Vec<Solid>,
    warnings: Vec<String>,
}

impl Backdrop {
    fn new(tracker: &mut Tracker, estimate: &Estimate) -> Self {
        let skeleton = tracker.skeleton(estimate);
        let findings = Finding::digest(&tracker.summary().all_findings());
        // Until it has settled, the page says what is missing.
        let warnings =
            findings.iter().filter(|finding| estimate.settled && finding.severity != Severity::Note);
        Self {
            time: estimate.time,
            solids: solids(&skeleton),
            skeleton,
            warnings: warnings.map(Finding::to_string).collect(),
        }
    }
}

pub(super) struct Painter {
    title: String,
    painted_at: Option<f64>,
    backdrop: Option<Backdrop>,
    pub n_pose_at: Option<f64>,
}

/// To a thousandth, which keeps the text short.
fn rounded(value: f64) -> f64 {
    (value * 1e3).round() / 1e3
}

fn joints(body: &Body, estimate: &Estimate, angles: &[JointAngle]) -> Vec<Value> {
    let angle = |angle: &JointAngle| {
        json!({
            "name": angle.name.rsplit('_').next(),
            "degrees": rounded(angle.degrees),
            "deviation": angle.deviation.map(rounded),
        })
    };
    let joint = |(_, child): (usize, usize)| {
        let own = angles.iter().filter(|angle| angle.segment == child && is_shown(&angle.name));
        json!({
            "name": body.joint_name(child),
            "settled": estimate.segments[child].settled,
            "angles": own.map(angle).collect::<Vec<_>>(),
        })
    };
    body.joints().map(joint).collect()
}

fn sensors(tracker: &Tracker) -> Vec<Value> {
    let sensor = |(segment, health): (usize, SensorHealth)| {
        json!({
            "name": tracker.body().name(segment),
            "sending": health.is_sending,
            "rate": rounded(health.rate),
            "loss": rounded(health.loss),
            "clipped": health.is_clipped,
        })
    };
    tracker
        .health()
        .into_iter()
        .enumerate()
        .filter(|(segment, _)| tracker.body().has_sensor(*segment))
        .map(sensor)
        .collect()
}

impl Painter {
    pub fn new(title: &str) -> Self {
        Self { title: title.to_owned(), painted_at: None, backdrop: None, n_pose_at: None }
    }

    pub fn is_due(&self, time: f64) -> bool {
        self.painted_at.is_none_or(|last| (time / STEP).floor() != (last / STEP).floor())
    }

    pub fn paint(&mut self, tracker: &mut Tracker, estimate: &Estimate, angles: &[JointAngle]) -> String {
        self.painted_at = Some(estimate.time);
        self.backdrop.take_if(|backdrop| (estimate.time - backdrop.time).abs() > RENEWAL);
        let backdrop = self.backdrop.get_or_insert_with(|| Backdrop::new(tracker, estimate));
        let poses = backdrop.skeleton.posed(estimate.segments.iter().map(|segment| segment.state.pose()));
        let points: Vec<f64> =
            pose_points(&poses, tracker.body().root()).flat_map(<[f64; 3]>::from).map(rounded).collect();
        let frame = json!({
            "title": self.title,
            "time": estimate.time,
            "step": STEP,
            "settled": estimate.settled,
            "nPoseAt": self.n_pose_at,
            "warnings": backdrop.warnings,
            "solids": backdrop.solids,
            "root": poses[tracker.body().root()].translation.vector.map(rounded),
            "points": points,
            "joints": joints(tracker.body(), estimate, angles),
            "sensors": sensors(tracker),
        });
        frame.to_string()
    }
}
