//! What keeps the output continuous from one run to the next, each of which has a world of its own.

use nalgebra::{Isometry3, Vector2, Vector3};

use super::SegmentEstimate;
use crate::inertial::NavState;
use crate::output::stitch::stitch;
use crate::problem::Fixes;

#[derive(Clone, Default)]
pub(super) struct WorldAlignment {
    pub output_from_world: Isometry3<f64>,
    /// The drift of earlier runs, which a new anchor forgets: variances in rad² and m².
    heading: f64,
    position: Vector3<f64>,
    /// The least variance of the run's own heading so far. That much is of the time before this run took over.
    least_heading: f64,
    /// What the output has yet to follow the estimate by, in the run's world, in m.
    held_back: Vector2<f64>,
}

impl WorldAlignment {
    /// From the root as two runs give it at one time. `measured` is what of the world does not drift.
    pub fn between(before: &SegmentEstimate, after: &SegmentEstimate, given: Fixes, measured: Fixes) -> Self {
        let [old, new] = [before.keyframe, after.keyframe];
        let position =
            old.position_std.zip_map(&new.position_std, |old, new| (old * old - new * new).max(0.0));
        Self {
            held_back: Vector2::zeros(),
            output_from_world: stitch(&before.state.pose(), &after.state.pose(), given),
            heading: if measured.heading { 0.0 } else { old.orientation_covariance.m33 },
            least_heading: if measured.heading { 0.0 } else { new.orientation_covariance.m33 },
            position: if measured.position { Vector3::zeros() } else { position },
        }
    }

    /// Shifts the output so that a segment stays where it was, from its estimates by two runs at one time.
    pub fn keep_in_place(&mut self, before: &SegmentEstimate, after: &SegmentEstimate) {
        self.output_from_world.translation.vector =
            before.state.position - self.output_from_world.rotation * after.state.position;
    }

    /// Notes the variance of the root's heading in the run's own world.
    pub fn note_heading(&mut self, variance: f64) {
        self.least_heading = self.least_heading.min(variance);
    }

    /// Keeps the output where it was, after the run has moved its estimate by `shift` along the ground.
    pub fn hold_back(&mut self, shift: Vector2<f64>) {
        self.held_back += shift;
    }

    /// The same for the step between a segment's estimates by two runs at one time, unless the earlier had lost its way.
    pub fn hold_back_step(&mut self, before: &SegmentEstimate, after: &SegmentEstimate) {
        /// m.
        const LONGEST: f64 = 1.0;
        let earlier = self.output_from_world.inverse_transform_point(&before.state.position.into());
        let step = (after.state.position - earlier.coords).xy();
        if step.norm() < LONGEST {
            self.hold_back(step);
        }
    }

    /// Lets the output follow what it has held back, over a `distance` in m, too slowly to spoil a stride.
    pub fn follow(&mut self, distance: f64) {
        /// m.
        const FOLLOWING: f64 = 40.0;
        self.held_back *= (-distance / FOLLOWING).exp();
    }

    pub fn apply(&self, estimate: SegmentEstimate) -> SegmentEstimate {
        let mut keyframe = estimate.keyframe.turned_by(&self.output_from_world.rotation);
        keyframe.orientation_covariance.m33 += (self.heading - self.least_heading).max(0.0);
        keyframe.position_std =
            keyframe.position_std.zip_map(&self.position, |own, more| (own * own + more).sqrt());
        let state =
            NavState { position: estimate.state.position - self.held_back.push(0.0), ..estimate.state };
        SegmentEstimate { state: state.moved_by(&self.output_from_world), keyframe, ..estimate }
    }
}
