//! What differs at a sensor's joints between two parts of a take, and the move that would explain it.
//!
//! Three things are compared: where each joint's centre lies, a hinge's axis, and a human joint's mean
//! angles. All of them change with the task too, so each is allowed what a task can do to it.

use kinegraph_solvers::so3;
use nalgebra::{DMatrix, DVector, Matrix3, Matrix6, UnitQuaternion, Vector3, Vector6, stack};

use super::joint_statistics::PartStatistics;
use crate::body::chart::Chart;
use crate::body::joint_angle_prior::JointAnglePrior;
use crate::body::{Body, JointKind, Part};
use crate::initialisation::axes::{JointAxes, hinge_of_mean};
use crate::signal::rotations::DERIVATIVE_STEP;

use crate::input::repair::{Knock, Turn};
use crate::priors::knock as prior;
use crate::signal::rotations::{nearest_rotation, wrapped};

/// The most steps of the fit.
const STEPS: usize = 8;
/// A step below this is the last, in rad and m.
const SETTLED: f64 = 1e-3;

/// A smaller move is within what skin does, in rad and m.
const LEAST_TURN: f64 = 10.0_f64.to_radians();
const LEAST_SHIFT: f64 = 0.04;
/// A mean pose needs this long, in s.
const SHORTEST: f64 = 2.5;

/// One of the sensor's joints, before and after.
pub(super) struct Joint {
    pub parent: usize,
    pub child: usize,
    pub statistics: [PartStatistics; 2],
}

/// A sensor's move: before_from_after, and its new place in the frame before, in m.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Move {
    pub rotation: UnitQuaternion<f64>,
    pub shift: Vector3<f64>,
}

impl Move {
    pub fn is_large(&self) -> bool {
        self.rotation.angle() > LEAST_TURN || self.shift.norm() > LEAST_SHIFT
    }

    /// This move after another.
    pub fn after(&self, other: &Self) -> Self {
        Self { rotation: self.rotation * other.rotation, shift: self.rotation * other.shift + self.shift }
    }

    fn stepped(&self, step: &Vector6<f64>) -> Self {
        Self {
            rotation: so3::exp(&step.fixed_rows::<3>(0).into()) * self.rotation,
            shift: self.shift + step.fixed_rows::<3>(3),
        }
    }
}

/// Rows of whitened residuals, as a function of a move.
type Rows = Box<dyn Fn(&Move, &mut Vec<f64>)>;

pub(super) struct Change {
    rows: Vec<Rows>,
    /// The moves that would restore each joint's mean pose.
    starts: Vec<Move>,
    /// The segment's long axis in its sensor's frame, about which straps turn.
    long_axis: Option<Vector3<f64>>,
    /// What has been undone of the move already.
    undone: Move,
}

fn centre_rows(joint: &Joint, is_child: bool, is_on_skin: bool) -> Option<Rows> {
    let [before, after] = joint.statistics.map(|part| part.centre);
    let task = if is_on_skin { prior::CENTRE_ON_SKIN } else { prior::CENTRE };
    let mut covariance = before.covariance + after.covariance + Matrix6::identity() * task.powi(2);
    // Skin moves a centre along a hinge's axis, on both sides at once, without changing what they measure.
    let both = stack![joint.statistics[0].all_poses().mean(); Matrix3::<f64>::identity()] * (2.0 * task);
    covariance += both * both.transpose();
    let root = covariance.cholesky()?.unpack();
    Some(Box::new(move |moved, rows| {
        let mut vectors = after.vectors;
        let own = if is_child { &mut vectors.in_child } else { &mut vectors.in_parent };
        *own = moved.rotation * *own + moved.shift;
        rows.extend(
            root.solve_lower_triangular(&(vectors.stacked() - before.vectors.stacked())).iter().flatten(),
        );
    }))
}

fn axis_rows(joint: &Joint, is_child: bool) -> Option<Rows> {
    let [before, after] = joint.statistics.map(|part| hinge_of_mean(&part.all_poses().mean()));
    let (before, after) = before.zip(after)?;
    let deviation = prior::AXIS.hypot(before.deviation).hypot(after.deviation);
    let sides = move |axes: JointAxes| {
        if is_child { [axes.in_child, axes.in_parent] } else { [axes.in_parent, axes.in_child] }
    };
    let ([own, other], [own_after, other_after]) = (sides(before.axes), sides(after.axes));
    let sign = other.dot(&other_after).signum();
    Some(Box::new(move |moved, rows| {
        rows.extend(&((moved.rotation * *own_after * sign - *own) / deviation));
        rows.extend(&((*other_after * sign - *other) / deviation));
    }))
}

/// For the straight or the bent poses. `mountings` are those of the parent and the child, and `reference` says of which part.
fn angle_rows(
    body: &Body,
    joint: &Joint,
    kind: usize,
    is_child: bool,
    mountings: [UnitQuaternion<f64>; 2],
    reference: usize,
) -> Option<Rows> {
    let anatomy = body.jointed_anatomy(joint.child)?;
    let (chart, angle_prior) = (Chart::of(anatomy), JointAnglePrior::of(anatomy.part));
    let poses = Some(joint.statistics.map(|part| part.poses[kind]))
        .filter(|poses| poses.iter().all(|poses| poses.duration >= SHORTEST))?;
    let means = poses.map(|poses| nearest_rotation(poses.mean()));
    let angles =
        move |between: UnitQuaternion<f64>| chart.angles(&(mountings[0].inverse() * between * mountings[1]));
    let deviations = angle_prior.each(|freedom| {
        freedom.scatter * if freedom.is_bound { prior::BOUND_ANGLE } else { prior::FREE_ANGLE }
    });
    let deviations = deviations * if anatomy.part == Part::Forearm { prior::ELBOW } else { 1.0 };
    let fixed = angles(means[reference]);
    let are_usual = chart.is_regular(&fixed) && means.iter().all(|mean| angle_prior.apply_to(&angles(*mean)));
    are_usual.then_some(Box::new(move |moved, rows| {
        let turn = if reference == 0 { moved.rotation } else { moved.rotation.inverse() };
        let other = means[1 - reference];
        let restored = if is_child { other * turn.inverse() } else { turn * other };
        rows.extend(
            &(angle_prior.uncoupling() * (angles(restored) - fixed).map(wrapped)).component_div(&deviations),
        );
    }))
}

/// Twice the negative log-likelihood of a residual whose tails are heavy, and the weight of its square.
fn heavy_tailed(square: f64) -> (f64, f64) {
    (prior::TAILS * (square / prior::TAILS).ln_1p(), (1.0 + square / prior::TAILS).recip())
}

impl Change {
    /// `mountings` is per segment, and describes the part whose index is `reference`.
    pub fn new(
        body: &Body,
        segment: usize,
        joints: &[Joint],
        mountings: &[Option<UnitQuaternion<f64>>],
        reference: usize,
    ) -> Self {
        let mut change = Self {
            rows: Vec::new(),
            starts: vec![Move::default()],
            undone: Move::default(),
            long_axis: mountings[segment].map(|mounting| mounting * Vector3::y()),
        };
        for joint in joints {
            let is_child = joint.child == segment;
            change.rows.extend(centre_rows(joint, is_child, body.jointed_anatomy(joint.child).is_some()));
            if body.joint_kind(joint.child) == JointKind::Hinge {
                change.rows.extend(axis_rows(joint, is_child));
            }
            let both = mountings[joint.parent].zip(mountings[joint.child]);
            change.rows.extend(
                [0, 1]
                    .into_iter()
                    .filter_map(|kind| angle_rows(body, joint, kind, is_child, both?.into(), reference)),
            );
            let [before, after] = joint.statistics.map(|part| nearest_rotation(part.all_poses().mean()));
            let rotation = if is_child { before.inverse() * after } else { before * after.inverse() };
            change.starts.push(Move { rotation, ..Move::default() });
        }
        change
    }

    /// Adds a measure of the rotation.
    fn measure(&mut self, turn: Turn) {
        let Some(root) = turn.covariance.cholesky().map(|root| root.unpack()) else { return };
        self.rows.push(Box::new(move |moved, rows| {
            rows.extend(
                root.solve_lower_triangular(&so3::log(&(moved.rotation * turn.rotation.inverse())))
                    .iter()
                    .flatten(),
            );
        }));
    }

    /// The change that is left of a knock that has been undone, and that `repeats` may have measured.
    pub fn left_of(mut self, knock: &Knock, repeats: Option<Turn>) -> Self {
        let left = |jolt: Turn| Turn { rotation: jolt.rotation * knock.rotation.inverse(), ..jolt };
        knock.jolt.map(left).into_iter().chain(repeats).for_each(|turn| self.measure(turn));
        Self { undone: Move { rotation: knock.rotation, shift: knock.shift }, ..self }
    }

    fn residuals(&self, moved: &Move) -> DVector<f64> {
        let mut rows = Vec::new();
        self.rows.iter().for_each(|add| add(moved, &mut rows));
        rows.into()
    }

    /// The sum of squares under a move.
    pub fn unexplained(&self, moved: &Move) -> f64 {
        self.residuals(moved).norm_squared()
    }

    /// A move's turn across the long axis and along it, and its shift, each in deviations.
    fn unusual(&self, moved: &Move) -> [Vector3<f64>; 3] {
        let moved = moved.after(&self.undone);
        let turn = so3::log(&moved.rotation);
        let along = self.long_axis.map_or(turn, |axis| axis * axis.dot(&turn));
        [(turn - along) / prior::TILT, along / prior::TWIST, moved.shift / prior::SHIFT]
    }

    fn cost(&self, moved: &Move) -> f64 {
        let priors = self.unusual(moved).map(|part| heavy_tailed(part.norm_squared()).0);
        self.residuals(moved).norm_squared() + priors.iter().sum::<f64>()
    }

    fn improved(&self, moved: Move) -> Move {
        let weights = self.unusual(&moved).map(|part| heavy_tailed(part.norm_squared()).1.sqrt());
        let all = |moved: &Move| {
            let priors = self
                .unusual(moved)
                .into_iter()
                .zip(weights)
                .flat_map(|(part, weight)| (part * weight).data.0[0]);
            DVector::from(self.residuals(moved).iter().copied().chain(priors).collect::<Vec<f64>>())
        };
        let now = all(&moved);
        let columns = [0, 1, 2, 3, 4, 5]
            .map(|axis| (all(&moved.stepped(&Vector6::ith(axis, DERIVATIVE_STEP))) - &now) / DERIVATIVE_STEP);
        let jacobian = DMatrix::from_columns(&columns);
        let step = jacobian.tr_mul(&jacobian).cholesky().map(|root| root.solve(&jacobian.tr_mul(&now)));
        step.map_or(moved, |step| moved.stepped(&-Vector6::from_column_slice(step.as_slice())))
    }

    fn fitted(&self, mut moved: Move) -> Move {
        for _ in 0..STEPS {
            let last = moved;
            moved = self.improved(last);
            if moved.rotation.angle_to(&last.rotation) < SETTLED
                && (moved.shift - last.shift).norm() < SETTLED
            {
                break;
            }
        }
        moved
    }

    /// The move that explains most, and what is left of the sum of squares.
    pub fn explanation(&self) -> (Move, f64) {
        let fits =
            self.starts.iter().map(|start| self.fitted(*start)).map(|moved| (moved, self.cost(&moved)));
        fits.min_by(|(_, left), (_, right)| left.total_cmp(right)).unwrap_or_default()
    }
}
