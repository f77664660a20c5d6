//! Headings from one instant, when the mountings are known.

use std::f64::consts::TAU;

use nalgebra::{UnitQuaternion, Vector3};

use crate::body::chart::Chart;
use crate::body::joint_angle_prior::{Freedom, JointAnglePrior};
use crate::body::{Body, HumanJoint};
use crate::input::calibration::{Calibration, KnownSegment};
use crate::priors::anatomy as prior;
use crate::signal::rotations::{about_vertical, wrapped};

/// The headings that are tried.
const TURNS: u8 = 180;

/// The negative log-likelihood of a joint's angles: as the N-pose or as any usual pose, whichever fits.
fn misfit(angle_prior: &JointAnglePrior, known: &KnownSegment, angles: &Vector3<f64>) -> f64 {
    let about = |middle: Vector3<f64>, spread: Vector3<f64>| {
        let misses = (angles - middle).map(wrapped).component_div(&spread);
        0.5 * misses.norm_squared() + spread.product().ln()
    };
    let usual = |freedom: &Freedom| freedom.usual.mean;
    let usual_angles =
        known.usual_angles.map_or_else(|| angle_prior.each(usual), |usual_angles| usual_angles.value);
    let standing = known.standing.unwrap_or_else(|| angle_prior.standing());
    about(standing, Vector3::repeat(prior::REPEATED))
        .min(about(usual_angles, angle_prior.each(|freedom| freedom.scatter)))
}

/// Turns each human segment's world_from_sensor about the vertical, into its joint's likeliest pose.
pub(crate) fn turn_to_likely_poses(body: &Body, known: &Calibration, rotations: &mut [UnitQuaternion<f64>]) {
    for HumanJoint { parent, child, anatomy } in body.human_joints() {
        let (Some(above), Some(below)) = (known.mounting(parent), known.mounting(child)) else { continue };
        let (chart, angle_prior) = (Chart::of(anatomy), JointAnglePrior::of(anatomy.part));
        let parent_from_world = (rotations[parent] * above).inverse();
        let tried = (0..TURNS).map(|index| {
            let rotation = about_vertical(TAU * f64::from(index) / f64::from(TURNS)) * rotations[child];
            let angles = chart.angles(&(parent_from_world * rotation * below));
            (rotation, misfit(&angle_prior, &known.segments[child], &angles))
        });
        if let Some((best, _)) = tried.min_by(|(_, left), (_, right)| left.total_cmp(right)) {
            rotations[child] = best;
        }
    }
}
