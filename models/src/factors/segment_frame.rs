use kinegraph_solvers::{Evaluation, Graph, Key, Point, VariableId, so3};
use nalgebra::{Matrix3, SMatrix, UnitQuaternion, Vector3};

use crate::body::chart::Chart;
use crate::inertial::NavState;
use crate::signal::rotations::DERIVATIVE_STEP;
use crate::signal::rotations::{about_vertical, wrapped};

/// A sensor's orientation in the world.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Attitude {
    /// Part of its state.
    State(Key<NavState>),
    /// Known, but for a turn about the vertical.
    Seen { rotation: UnitQuaternion<f64>, turn: Option<Key<f64>> },
}

/// A human segment's frame: world_from_sensor · sensor_from_segment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SegmentFrame {
    pub attitude: Attitude,
    pub mounting: Key<UnitQuaternion<f64>>,
}

impl SegmentFrame {
    pub fn variables(&self) -> impl Iterator<Item = VariableId> {
        let sensor = match self.attitude {
            Attitude::State(state) => Some(state.id()),
            Attitude::Seen { turn, .. } => turn.map(Key::id),
        };
        sensor.into_iter().chain([self.mounting.id()])
    }

    /// world_from_segment.
    pub fn rotation(&self, at: &Point) -> UnitQuaternion<f64> {
        let sensor = match self.attitude {
            Attitude::State(state) => at.get(state).rotation,
            Attitude::Seen { rotation, turn } => {
                about_vertical(turn.map_or(0.0, |turn| at.get(turn))) * rotation
            }
        };
        sensor * at.get(self.mounting)
    }

    /// Writes the Jacobians of a residual whose derivative by a turn of the bone in the world is `by_turn`.
    pub fn write_jacobians<const N: usize>(
        &self,
        at: &Point,
        out: &mut Evaluation,
        by_turn: &SMatrix<f64, N, 3>,
    ) {
        out.jacobian(self.mounting, &(by_turn * so3::matrix(&self.rotation(at))));
        match self.attitude {
            Attitude::State(state) => out.jacobian_block(state, (0, NavState::ROTATION), by_turn),
            Attitude::Seen { turn: Some(turn), .. } => out.jacobian(turn, &by_turn.column(2)),
            Attitude::Seen { turn: None, .. } => {}
        }
    }
}

/// A human joint at one time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JointFrames {
    pub parent: SegmentFrame,
    pub child: SegmentFrame,
    pub chart: Chart,
}

impl JointFrames {
    pub fn variables(&self) -> impl Iterator<Item = VariableId> {
        self.parent.variables().chain(self.child.variables())
    }

    /// Whether a graph that forgets still has this moment.
    pub fn is_in(&self, graph: &Graph) -> bool {
        !matches!(self.child.attitude, Attitude::State(state) if !graph.contains(state))
    }

    pub fn angles(&self, at: &Point) -> Vector3<f64> {
        self.chart.angles(&(self.parent.rotation(at).inverse() * self.child.rotation(at)))
    }

    /// Writes the Jacobians of a residual whose derivative by the angles is `by_angles`.
    pub fn write_jacobians<const N: usize>(
        &self,
        at: &Point,
        out: &mut Evaluation,
        by_angles: &SMatrix<f64, N, 3>,
    ) {
        if !out.wants_jacobians() {
            return;
        }
        let (parent_from_world, child) = (self.parent.rotation(at).inverse(), self.child.rotation(at));
        // Only the chart is differentiated numerically.
        let turned = |axis: usize, step: f64| {
            self.chart.angles(&(parent_from_world * so3::exp(&Vector3::ith(axis, step)) * child))
        };
        let slopes = [0, 1, 2].map(|axis| {
            (turned(axis, DERIVATIVE_STEP) - turned(axis, -DERIVATIVE_STEP)).map(wrapped)
                / (2.0 * DERIVATIVE_STEP)
        });
        let by_turn = by_angles * Matrix3::from_columns(&slopes);
        self.child.write_jacobians(at, out, &by_turn);
        self.parent.write_jacobians(at, out, &-by_turn);
    }
}
