//! The measurement models, one per file. Every estimator uses these and no others.

mod anchor;
mod gravity;
mod imu_motion;
mod joint_position;
mod joint_velocity;
mod length;
mod near_centre;
mod stillness;

pub(crate) use anchor::Anchor;
pub(crate) use gravity::Gravity;
pub(crate) use imu_motion::ImuMotion;
pub(crate) use joint_position::{JointPosition, JointSide};
pub(crate) use joint_velocity::{JointVelocity, TurningSide};
pub(crate) use length::Length;
pub(crate) use near_centre::NearCentre;
pub(crate) use stillness::Stillness;

#[cfg(test)]
mod tests;
