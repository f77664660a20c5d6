//! The measurement models, one per file. Every estimator uses these and no others.

mod anchor;
mod camera_mount;
mod camera_pose;
mod camera_step;
pub(crate) mod gaussian;
mod gravity;
mod ground;
mod held_angle;
mod imu_motion;
mod in_segment;
mod joint_axes;
mod joint_position;
mod joint_velocity;
mod length;
mod magnetic_field;
mod measurement;
mod near_centre;
pub(crate) mod parameter_prior;
mod range_of_motion;
mod relative_rotation;
mod segment_frame;
mod soft_tissue;
mod unjoined;
mod upright;
mod usual_pose;

pub(crate) use anchor::Anchor;
pub(crate) use camera_mount::{CameraMount, CameraMounting};
pub(crate) use camera_pose::{CameraOrientation, CameraPosition, MapScale};
pub(crate) use camera_step::CameraStep;
pub(crate) use gravity::Gravity;
pub(crate) use ground::{OnSurface, Risers, Rolling, SolePoint};
pub(crate) use held_angle::HeldAngle;
pub(crate) use imu_motion::ImuMotion;
pub(crate) use in_segment::InSegment;
pub(crate) use joint_axes::{Axis, Hinge, TwoAxes};
pub use joint_position::JointKeys;
pub(crate) use joint_position::{JointPosition, JointSide};
pub(crate) use joint_velocity::{JointVelocity, TurningSide};
pub(crate) use length::Length;
pub(crate) use magnetic_field::{CompassKeys, FieldReading, MagneticField};
pub(crate) use measurement::Measurement;
pub use measurement::Moment;
pub(crate) use near_centre::{CentreStep, NearCentre};
pub(crate) use range_of_motion::RangeOfMotion;
pub(crate) use relative_rotation::RelativeRotation;
pub(crate) use segment_frame::{Attitude, JointFrames, SegmentFrame};
pub(crate) use soft_tissue::{SoftTissue, Wander};
pub(crate) use unjoined::{Above, NoSidestep};
pub(crate) use upright::Upright;
pub(crate) use usual_pose::UsualPose;

#[cfg(test)]
mod tests;
