//! The first guess of the latent segments, and of their joints.
//!
//! Each starts with the track of its [guide](Body::guide), as if that sensor sat on it too, and the [`heading`] between
//! two guides comes from the motion that they share. The uppermost one in an arm or a leg is then turned to where the
//! [`limb`] points. Once the mountings are known, each gets [its own frame](own_frames), and inverse kinematics closes the [`chains`].

pub(crate) mod chains;
pub(super) mod heading;
mod limb;
mod own_frames;
mod reach;

use nalgebra::{Matrix3, Matrix6, UnitQuaternion, Vector3};

use super::attitude::Track;
use super::joint_vectors::{Centre, JointFit};
use super::tracks::Tracks;
use super::{JointGuess, known_centre};
use crate::body::Body;
use crate::input::calibration::Calibration;
use crate::priors::joint::REACH;
use crate::signal::joint_acceleration::JointVectors;

/// Clears the mounting of each latent segment that has to start in the frame of its guide's sensor, since it is not
/// known how that sits. The search for the mountings then finds both.
pub(super) fn free_borrowed_frames(body: &Body, known: &mut Calibration) {
    for latent in body.latents().filter(|latent| body.reached_by(*latent).is_none()) {
        if known.mounting(body.guide(latent)).is_none() {
            known.segments[latent].mounting = None;
        }
    }
}

/// guide's sensor_from_latent in the N-pose, or no turn for a segment that borrows that sensor's frame.
fn frame_on_guide(body: &Body, known: &Calibration, latent: usize) -> UnitQuaternion<f64> {
    let guide = body.guide(latent);
    let upright = |segment: usize| body.anatomy(segment).map(|own| own.in_posture(false)).unwrap_or_default();
    known
        .mounting(guide)
        .map(|mounting| mounting * upright(guide).inverse() * upright(latent))
        .unwrap_or_default()
}

impl Track {
    /// The same motion for another frame that is fixed to the sensor.
    fn of_frame(&self, sensor_from_frame: UnitQuaternion<f64>) -> Self {
        Self {
            rotations: self.rotations.iter().map(|rotation| rotation * sensor_from_frame).collect(),
            rates: self.rates.iter().map(|rate| sensor_from_frame.inverse() * rate).collect(),
            velocity_gains: self.velocity_gains.clone(),
            gyr_bias: Vector3::zeros(),
            present: self.present.clone(),
        }
    }
}

/// A joint of which nothing is known but what a calibration says.
fn unplaced_centre(body: &Body, known: &Calibration, child: usize) -> Centre {
    let anywhere =
        Centre { vectors: JointVectors::default(), covariance: Matrix6::identity() * REACH.powi(2) };
    known_centre(body, known, child).unwrap_or(anywhere)
}

/// A joint beside a latent segment that does not reach, in each take.
fn joint_between_guides(
    body: &Body,
    known: &Calibration,
    takes: &[Tracks],
    parent: usize,
    child: usize,
) -> Vec<JointGuess> {
    let centre = unplaced_centre(body, known, child);
    let of_take = |take: &Tracks| {
        let fit = match take.share_level(parent, child) {
            true => JointFit::in_one_level(centre.vectors, take.times.len()),
            false => {
                let tracks = [parent, child].map(|segment| &take.tracks[segment]);
                let intervals = take.intervals(parent, child);
                let fit = heading::fit(tracks, &intervals, JointVectors::default(), heading::LEG_RETURNS);
                JointFit { vectors: centre.vectors, ..fit }
            }
        };
        JointGuess { centre, own_centre: centre, fit }
    };
    takes.iter().map(of_take).collect()
}

/// Gives each take the tracks of the latent segments, and `joints`, which is per child segment and take, theirs.
pub(super) fn fill_in(
    body: &Body,
    known: &Calibration,
    takes: &mut [Tracks],
    joints: &mut [Option<Vec<JointGuess>>],
) {
    for latent in body.latents() {
        let (guide, frame) = (body.guide(latent), frame_on_guide(body, known, latent));
        for take in takes.iter_mut() {
            (take.tracks[latent], take.levels[latent]) =
                (take.tracks[guide].of_frame(frame), take.levels[guide]);
        }
    }
    for (parent, child) in body.joints().filter(|(_, child)| body.is_beside_latent(*child)) {
        if let Some(limb) = limb::Limb::new(body, child) {
            let (upper, lower) = limb.aim(body, known, takes).into_iter().map(Into::into).unzip();
            (joints[child], joints[limb.child]) = (Some(upper), Some(lower));
        } else if joints[child].is_none() {
            joints[child] = Some(joint_between_guides(body, known, takes, parent, child));
        }
    }
}

/// A covariance that is the same along each axis.
fn isotropic(deviation: f64) -> Matrix3<f64> {
    Matrix3::identity() * deviation.powi(2)
}
