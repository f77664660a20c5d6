//! Joint angles: intrinsic rotations of proximal⁻¹ · distal.

use std::f64::consts::{PI, TAU};

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use crate::body::chart::{mirrored, zxy_angles};
use crate::body::{Body, JointKind, Part, Side};
use crate::input::calibration::Calibration;
use crate::signal::rotations::DERIVATIVE_STEP;
use crate::signal::rotations::wrapped;

/// Within this of gimbal lock, a shoulder's sample is flagged, in rad.
const NEAR_LOCK: f64 = 10.0_f64.to_radians();

/// No human joint turns this far from one sample to the next, in rad.
const JUMP: f64 = 60.0_f64.to_radians();
/// What lies between a sensor and the bony landmarks that define its segment's axes, and what no motion
/// shows: skin that turns on the bone. About X, Y (the long axis) and Z, in rad. Against bone pins, a
/// knee's angles are up to 4° off in walking and 13° in cutting (Benoit et al. 2006, Gait & Posture 24).
const SKIN: [f64; 3] = [2.5_f64.to_radians(), 7.0_f64.to_radians(), 2.5_f64.to_radians()];

/// Deviations about a frame's axes, as a covariance in the frame that holds it.
fn covariance_of(frame: &UnitQuaternion<f64>, deviations: &Vector3<f64>) -> Matrix3<f64> {
    let root = so3::matrix(frame) * Matrix3::from_diagonal(deviations);
    root * root.transpose()
}

/// The plane of elevation, the elevation and the axial rotation of R = Ry · Rx(−elevation) · Ry.
fn yxy_angles(rotation: &UnitQuaternion<f64>) -> [f64; 3] {
    let matrix = so3::matrix(rotation);
    let (plane, elevation) = ((-matrix.m12).atan2(-matrix.m32), matrix.m22.clamp(-1.0, 1.0).acos());
    // Taking the last angle from the sum of both keeps the three consistent at the singularity.
    [plane, elevation, wrapped(2.0 * rotation.j.atan2(rotation.w) - plane)]
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    /// Z-X-Y, with the sign that makes the first angle flexion.
    Cardan(f64),
    /// Z-X-Y, then Y-X-Y, then the flag.
    Shoulder,
    /// About this axis of the parent.
    Hinge(Vector3<f64>),
    RotationVector,
}

/// The angles of one joint.
#[derive(Clone, Debug)]
pub(crate) struct JointAngleReader {
    pub parent: usize,
    pub child: usize,
    /// The frames that the angles are between, in their sensors' frames.
    frames: [UnitQuaternion<f64>; 2],
    /// The covariances of those, in the same frames.
    frame_covariances: [Matrix3<f64>; 2],
    is_left: bool,
    kind: Kind,
    pub names: Vec<String>,
}

fn names(joint: &str, angles: &[&str]) -> Vec<String> {
    angles.iter().map(|angle| format!("{joint}_{angle}")).collect()
}

const LIMB_ANGLES: &[&str] = &["flexion", "adduction", "rotation"];
const SPINE_ANGLES: &[&str] = &["flexion", "bending", "rotation"];
const SHOULDER_ANGLES: &[&str] =
    &["flexion", "adduction", "rotation", "plane", "elevation", "axial_rotation", "singular"];
/// Where the flag is among those.
pub(crate) const SINGULAR: usize = 6;

impl JointAngleReader {
    /// One for each joint of a body, in the order of the children.
    pub fn all(body: &Body, calibration: &Calibration) -> Vec<Self> {
        let reader = |child: usize| {
            let plain = Self::plain(body, body.parent(child)?, child);
            plain.anatomical(body, calibration).or_else(|| plain.hinge(body, calibration)).or(Some(plain))
        };
        (0..body.segments().len()).filter_map(reader).collect()
    }

    fn plain(body: &Body, parent: usize, child: usize) -> Self {
        Self {
            parent,
            child,
            frames: Default::default(),
            frame_covariances: Default::default(),
            is_left: false,
            kind: Kind::RotationVector,
            names: names(body.name(child), &["x", "y", "z"]),
        }
    }

    /// The same joint with clinical angles, if it is human and both mountings are known.
    fn anatomical(&self, body: &Body, calibration: &Calibration) -> Option<Self> {
        let anatomy = body.jointed_anatomy(self.child)?;
        let mountings =
            [calibration.segments[self.parent].mounting?, calibration.segments[self.child].mounting?];
        let (kind, angles) = match anatomy.part {
            Part::UpperArm => (Kind::Shoulder, SHOULDER_ANGLES),
            Part::Lumbar | Part::Thorax | Part::Head => {
                (Kind::Cardan(anatomy.part.flexion_sign()), SPINE_ANGLES)
            }
            _ => (Kind::Cardan(anatomy.part.flexion_sign()), LIMB_ANGLES),
        };
        Some(Self {
            frames: mountings.map(|mounting| mounting.value),
            frame_covariances: mountings.map(|mounting| covariance_of(&mounting.value, &mounting.deviations)),
            is_left: anatomy.side == Side::Left,
            kind,
            names: names(&body.joint_name(self.child), angles),
            ..*self
        })
    }

    /// The same joint with one angle, if it is a hinge whose axis is known.
    fn hinge(&self, body: &Body, calibration: &Calibration) -> Option<Self> {
        let joint = calibration.segments[self.child].joint.filter(|joint| joint.kind == JointKind::Hinge)?;
        let [in_parent, in_child] = joint.axes?;
        let aligned = UnitQuaternion::rotation_between(&in_parent, &in_child).unwrap_or_else(|| {
            so3::exp(&(in_parent.cross(&Vector3::ith(in_parent.iamin(), 1.0)).normalize() * PI))
        });
        Some(Self {
            frames: [UnitQuaternion::identity(), aligned],
            kind: Kind::Hinge(in_parent * in_parent[in_parent.iamax()].signum()),
            names: names(body.name(self.child), &["angle"]),
            ..*self
        })
    }

    /// Takes the mountings of the parent and the child as they are known by now, if they change with time.
    pub fn remount(&mut self, mountings: [Option<UnitQuaternion<f64>>; 2]) {
        if let (Kind::Cardan(_) | Kind::Shoulder, [Some(parent), Some(child)]) = (self.kind, mountings) {
            self.frames = [parent, child];
        }
    }

    /// The angles in rad, moved by whole turns to be nearest the `last` ones, which they replace.
    pub fn follow<'a>(
        &self,
        between_sensors: &UnitQuaternion<f64>,
        last: &'a mut Option<Vec<f64>>,
    ) -> &'a [f64] {
        let mut angles = self.read(between_sensors);
        if let Some(last) = last {
            self.unwrap(&mut angles, last);
        }
        last.insert(angles)
    }

    /// The angles in rad, from parent_from_child between the sensors.
    fn read(&self, between_sensors: &UnitQuaternion<f64>) -> Vec<f64> {
        let mut rotation = self.frames[0].inverse() * between_sensors * self.frames[1];
        if self.is_left {
            rotation = mirrored(&rotation);
        }
        match self.kind {
            Kind::Cardan(sign) => {
                zxy_angles(&rotation).iter().zip([sign, 1.0, 1.0]).map(|(angle, sign)| angle * sign).collect()
            }
            Kind::Shoulder => {
                let (cardan, euler) = (zxy_angles(&rotation), yxy_angles(&rotation));
                let locks = f64::from(euler[1].sin() < NEAR_LOCK.sin())
                    + 2.0 * f64::from(cardan[1].cos() < NEAR_LOCK.sin());
                [&cardan[..], &euler, &[locks.to_radians()]].concat()
            }
            Kind::Hinge(axis) => vec![wrapped(2.0 * axis.dot(&rotation.imag()).atan2(rotation.w))],
            Kind::RotationVector => so3::log(&rotation).as_slice().to_vec(),
        }
    }

    /// Moves angles by whole turns to be nearest the last ones.
    fn unwrap(&self, angles: &mut [f64], last: &[f64]) {
        if let (Kind::RotationVector, Some(axis)) =
            (self.kind, Vector3::from_iterator(angles.iter().copied().chain([0.0; 2])).try_normalize(1e-9))
        {
            let turns = (axis.dot(&(Vector3::from_column_slice(last) - Vector3::from_column_slice(angles)))
                / TAU)
                .round();
            angles.iter_mut().zip(&axis).for_each(|(angle, part)| *angle += TAU * turns * part);
        } else if self.is_continuous(angles, last) {
            angles.iter_mut().zip(last).for_each(|(angle, last)| *angle = last + wrapped(*angle - last));
        }
    }

    /// Through gimbal lock a shoulder's angles spin, and a tracker's jump at a start-up. Counting those
    /// turns would mislead.
    fn is_continuous(&self, angles: &[f64], last: &[f64]) -> bool {
        let has_jumped = angles.iter().zip(last).any(|(angle, last)| wrapped(angle - last).abs() > JUMP);
        match self.kind {
            Kind::Hinge(_) | Kind::RotationVector => true,
            Kind::Cardan(_) => !has_jumped,
            Kind::Shoulder => !has_jumped && last[SINGULAR] == 0.0,
        }
    }

    /// The covariance of the joint's rotation, if that between the sensors and the mountings are independent.
    pub fn with_mountings(
        &self,
        between_sensors: &UnitQuaternion<f64>,
        covariance: &Matrix3<f64>,
    ) -> Matrix3<f64> {
        let turn = so3::matrix(between_sensors);
        covariance + self.frame_covariances[0] + turn * self.frame_covariances[1] * turn.transpose()
    }

    /// What the skin of both segments adds to that covariance.
    pub fn skin(&self, between_sensors: &UnitQuaternion<f64>) -> Matrix3<f64> {
        match self.kind {
            Kind::Hinge(_) | Kind::RotationVector => Matrix3::zeros(),
            Kind::Cardan(_) | Kind::Shoulder => {
                let frames = [self.frames[0], between_sensors * self.frames[1]];
                frames.iter().map(|frame| covariance_of(frame, &SKIN.into())).sum()
            }
        }
    }

    /// In rad, from the covariance of the joint's rotation in the parent's sensor's frame.
    pub fn deviations(&self, between_sensors: &UnitQuaternion<f64>, covariance: &Matrix3<f64>) -> Vec<f64> {
        let (centre, moved) = (
            self.read(between_sensors),
            [0, 1, 2]
                .map(|axis| self.read(&(so3::exp(&Vector3::ith(axis, DERIVATIVE_STEP)) * between_sensors))),
        );
        let deviation = |index: usize| {
            let slope =
                Vector3::from_fn(|axis, _| wrapped(moved[axis][index] - centre[index]) / DERIVATIVE_STEP);
            slope.dot(&(covariance * slope)).max(0.0).sqrt().min(PI)
        };
        (0..centre.len()).map(deviation).collect()
    }
}

/// Reads a calibrated body's joint angles, one instant at a time.
#[derive(Clone, Debug)]
pub struct Goniometer {
    pub(crate) readers: Vec<JointAngleReader>,
    pub(crate) last: Vec<Option<Vec<f64>>>,
}

impl Goniometer {
    pub(crate) fn calibrated(body: &Body, calibration: &Calibration) -> Self {
        let readers = JointAngleReader::all(body, calibration);
        Self { last: vec![None; readers.len()], readers }
    }

    /// Changes the calibration, and goes on unwrapping the joints whose angles are still the same ones.
    pub(crate) fn recalibrate(&mut self, body: &Body, calibration: &Calibration) {
        for ((reader, last), new) in
            self.readers.iter_mut().zip(&mut self.last).zip(JointAngleReader::all(body, calibration))
        {
            last.take_if(|_| reader.names != new.names);
            *reader = new;
        }
    }

    /// Each angle's name and its value in degrees, unwrapped against the last call, given
    /// world_from_sensor by segment.
    pub fn read(&mut self, rotation: impl Fn(usize) -> UnitQuaternion<f64>) -> Vec<(String, f64)> {
        let mut readings = Vec::new();
        for (reader, last) in self.readers.iter().zip(&mut self.last) {
            let angles = reader.follow(&(rotation(reader.parent).inverse() * rotation(reader.child)), last);
            readings.extend(reader.names.iter().cloned().zip(angles.iter().map(|angle| angle.to_degrees())));
        }
        readings
    }
}

#[cfg(test)]
mod tests;
