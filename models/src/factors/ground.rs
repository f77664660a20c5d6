use kinegraph_solvers::so3::{self, hat};
use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, RowVector3, Vector1, Vector2, Vector3};

use super::Moment;
use crate::inertial::{GRAVITY, NavState};

/// A point of a foot's sole, a time T after a keyframe.
#[derive(Clone, Debug)]
pub(crate) struct SolePoint {
    pub moment: Moment,
    /// From the sensor to the point, in the sensor's frame, in m.
    pub pivot: Key<Vector3<f64>>,
}

impl SolePoint {
    fn variables(&self) -> Vec<VariableId> {
        [self.moment.variables(), vec![self.pivot.id()]].concat()
    }

    /// In the world.
    pub fn position(&self, at: &Point) -> Vector3<f64> {
        self.moment.get(at).point(&at.get(self.pivot))
    }
}

/// A foot rolls without slipping: the point l that it turns about stands still.
///
/// r = v + g T + R (Δv + ΔR (ω × l))      [m/s, world]
pub(crate) struct Rolling {
    pub point: SolePoint,
    /// ω, in the sensor's frame.
    pub rate: Vector3<f64>,
}

impl Factor for Rolling {
    fn variables(&self) -> Vec<VariableId> {
        self.point.variables()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let SolePoint { moment: Moment { state, bias, motion }, pivot } = &self.point;
        let (start, (increment, turn)) = (at.get(*state), motion.corrected(&at.get(*bias), None, None));
        let swing = increment.rotation * self.rate.cross(&at.get(*pivot));
        let gained = start.rotation * (increment.velocity + swing);
        out.residual((start.velocity + GRAVITY * increment.duration + gained).as_slice());
        if out.wants_jacobians() {
            let rotation = so3::matrix(&start.rotation);
            out.jacobian_block(*state, (0, NavState::ROTATION), &-hat(&gained));
            out.jacobian_block(*state, (0, NavState::VELOCITY), &Matrix3::identity());
            out.jacobian(*bias, &(rotation * motion.carried_by_bias(NavState::VELOCITY, &turn, &swing)));
            out.jacobian(*pivot, &(rotation * so3::matrix(&increment.rotation) * hat(&self.rate)));
        }
    }
}

/// A point l of the sole lies on a surface of height h.
///
/// r = e_z · (p + v T + ½ g T² + R (Δp + ΔR l)) − h      [m]
pub(crate) struct OnSurface {
    pub point: SolePoint,
    pub height: Key<f64>,
}

impl Factor for OnSurface {
    fn variables(&self) -> Vec<VariableId> {
        [self.point.variables(), vec![self.height.id()]].concat()
    }

    fn dimension(&self) -> usize {
        1
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual(&[self.point.position(at).z - at.get(self.height)]);
        if out.wants_jacobians() {
            let SolePoint { moment: Moment { state, bias, motion }, pivot } = &self.point;
            let (start, (increment, turn)) = (at.get(*state), motion.corrected(&at.get(*bias), None, None));
            let (arm, up) = (increment.rotation * at.get(*pivot), RowVector3::new(0.0, 0.0, 1.0));
            let upwards = up * so3::matrix(&start.rotation);
            let reach = start.rotation * (increment.position + arm);
            out.jacobian_block(*state, (0, NavState::ROTATION), &(up * -hat(&reach)));
            out.jacobian_block(*state, (0, NavState::VELOCITY), &(up * increment.duration));
            out.jacobian_block(*state, (0, NavState::POSITION), &up);
            out.jacobian(*bias, &(upwards * motion.carried_by_bias(NavState::POSITION, &turn, &arm)));
            out.jacobian(*pivot, &(upwards * so3::matrix(&increment.rotation)));
            out.jacobian(self.height, &Vector1::new(-1.0));
        }
    }
}

/// One surface is n risers s above another, if w is one. With w zero it says nothing.
///
/// r = w (h₁ − h₀ − n s)      [m]
pub(crate) struct Risers {
    pub from: Key<f64>,
    pub to: Key<f64>,
    pub riser: Key<f64>,
    /// (w, n), which is held. So a tie can be set later, and leaves the graph's structure as it is.
    pub tie: Key<Vector2<f64>>,
}

impl Factor for Risers {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.from.id(), self.to.id(), self.riser.id(), self.tie.id()]
    }

    fn dimension(&self) -> usize {
        1
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let ([weight, count], riser) = (<[f64; 2]>::from(at.get(self.tie)), at.get(self.riser));
        out.residual(&[weight * (at.get(self.to) - at.get(self.from) - count * riser)]);
        for (key, slope) in [(self.to, weight), (self.from, -weight), (self.riser, -weight * count)] {
            out.jacobian(key, &Vector1::new(slope));
        }
    }
}
