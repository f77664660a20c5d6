//! The process and measurement models of the chain filters. All are differentiated automatically.

use std::sync::Arc;

use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Isometry3, Matrix3, Vector2, Vector3};

use super::Motion;
use crate::input::Reading;
use crate::input::chain::Chain;

/// A joint's angle, rate and acceleration.
pub(super) type JointKey = Key<Vector3<f64>>;

/// A joint's acceleration is a random walk (Peppoloni et al., eq. 5).
///
/// r = xⱼ − A xᵢ
pub(super) struct JointWalk {
    pub from: JointKey,
    pub to: JointKey,
    pub transition: Matrix3<f64>,
}

impl Factor for JointWalk {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.from.id(), self.to.id()]
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual((at.get(self.to) - self.transition * at.get(self.from)).as_slice());
    }
}

/// A chain at one instant, as far as the given joints.
#[derive(Clone)]
pub(super) struct Limb {
    pub chain: Arc<Chain>,
    pub base: Motion,
    pub joints: Vec<JointKey>,
}

impl Limb {
    pub fn motions(&self, at: &Point) -> impl Iterator<Item = Motion> {
        self.chain.rows.iter().zip(&self.joints).scan(self.base, |motion, (row, joint)| {
            *motion = motion.through(row, &at.get(*joint));
            Some(*motion)
        })
    }

    fn variables(&self) -> Vec<VariableId> {
        self.joints.iter().map(|joint| joint.id()).collect()
    }
}

/// Standard deviations of one reading. They cover what the chain leaves out, biases included.
const GYR_NOISE: f64 = 0.02;
const ACC_NOISE: f64 = 0.8;
const FIELD_NOISE: f64 = 0.1;

/// What some sensors read (Peppoloni et al., eq. 7), in standard deviations.
///
/// r = (Rᵀω − ω̃,  Rᵀf − ã,  Rᵀm − m̃), or with the field's heading alone in place of the last.
pub(super) struct Readings {
    pub limb: Limb,
    /// Per row, the reading to compare with.
    pub readings: Vec<Option<Reading>>,
    /// The unit vector of the earth's field.
    pub field: Option<Vector3<f64>>,
    pub heading_only: bool,
}

impl Factor for Readings {
    fn variables(&self) -> Vec<VariableId> {
        self.limb.variables()
    }

    fn dimension(&self) -> usize {
        self.readings.iter().flatten().count() * if self.heading_only { 7 } else { 9 }
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let mut residual = Vec::with_capacity(self.dimension());
        for ((motion, row), reading) in self.limb.motions(at).zip(&self.limb.chain.rows).zip(&self.readings) {
            let (Some((_, mounting)), Some((sample, field))) = (row.sensor, reading) else { continue };
            let sensor = motion.carried(&mounting);
            let rotation = sensor.pose.rotation;
            residual.extend(&((rotation.inverse() * sensor.rate - sample.gyr) / GYR_NOISE));
            residual.extend(&((rotation.inverse() * sensor.specific_force - sample.acc) / ACC_NOISE));
            let fields = self.field.zip(field.and_then(|field| field.try_normalize(0.0)));
            if self.heading_only {
                let heading = |(earth, seen): (Vector3<f64>, Vector3<f64>)| {
                    earth.xy().perp(&(rotation * seen).xy()).atan2(earth.xy().dot(&(rotation * seen).xy()))
                        * earth.xy().norm()
                };
                residual.push(fields.map_or(0.0, heading) / FIELD_NOISE);
            } else {
                residual.extend(
                    &(fields.map(|(earth, seen)| rotation.inverse() * earth - seen).unwrap_or_default()
                        / FIELD_NOISE),
                );
            }
        }
        out.residual(&residual);
    }
}

/// A camera sees the chain's end (Filippeschi et al., eq. 19).
///
/// r = (x/z, y/z) − seen
pub(super) struct WristSighting {
    pub limb: Limb,
    /// world_from_camera.
    pub camera: Isometry3<f64>,
    pub seen: Vector2<f64>,
}

impl Factor for WristSighting {
    fn variables(&self) -> Vec<VariableId> {
        self.limb.variables()
    }

    fn dimension(&self) -> usize {
        2
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let wrist = self
            .camera
            .inv_mul(&self.limb.motions(at).last().unwrap_or(self.limb.base).pose)
            .translation
            .vector;
        out.residual((wrist.xy() / wrist.z.max(0.02) - self.seen).as_slice());
    }
}
