//! Joint angles: intrinsic rotations of proximal⁻¹ · distal.

mod deviations;

use std::f64::consts::{PI, TAU};

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, UnitQuaternion, Vector3};

pub(crate) use self::deviations::Deviation;
use self::deviations::covariance_of;
use crate::body::chart::Chart;
use crate::body::chart::{mirrored, zxy_angles};
use crate::body::joint_angle_prior::JointAnglePrior;
use crate::body::{Body, JointKind, Part, Side};
use crate::input::Zero;
use crate::input::calibration::Calibration;
use crate::result::Summary;

use crate::signal::rotations::wrapped;

/// Within this of gimbal lock, a shoulder's sample is flagged, in rad.
const NEAR_LOCK: f64 = 10.0_f64.to_radians();

/// No human joint turns this far from one sample to the next, in rad.
const JUMP: f64 = 60.0_f64.to_radians();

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
    /// From each mounting to its frame: a pelvis's tilt, and the turn to a laboratory's axes.
    landmarks: [UnitQuaternion<f64>; 2],
    /// parent_from_child between the sensors' mountings in the N-pose: the person's own, or else the usual one.
    standing: UnitQuaternion<f64>,
    /// What is taken off the first three angles for a standing zero, in rad.
    zero: Option<[f64; 3]>,
    /// Per angle, how far it was from a reference that it was fitted to, RMS in rad.
    agreements: Vec<Option<f64>>,
    is_left: bool,
    kind: Kind,
    pub names: Vec<String>,
}

fn names(joint: &str, angles: &[&str]) -> Vec<String> {
    angles.iter().map(|angle| format!("{joint}_{angle}")).collect()
}

const SHOULDER_ANGLES: &[&str] =
    &["flexion", "adduction", "rotation", "plane", "elevation", "axial_rotation", "singular"];
/// Where the flag is among those.
pub(crate) const SINGULAR: usize = 6;

impl JointAngleReader {
    /// One for each joint of a body, in the order of the children.
    pub fn all(body: &Body, summary: &Summary) -> Vec<Self> {
        let calibration = &summary.calibration(body);
        let reader = |child: usize| {
            let plain = Self::plain(body, body.parent(child)?, child);
            plain
                .anatomical(body, summary, calibration)
                .or_else(|| plain.hinge(body, calibration))
                .or(Some(plain))
        };
        (0..body.segments().len()).filter_map(reader).collect()
    }

    fn plain(body: &Body, parent: usize, child: usize) -> Self {
        Self {
            parent,
            child,
            frames: Default::default(),
            frame_covariances: Default::default(),
            landmarks: Default::default(),
            standing: UnitQuaternion::identity(),
            zero: None,
            agreements: Vec::new(),
            is_left: false,
            kind: Kind::RotationVector,
            names: names(body.name(child), &["x", "y", "z"]),
        }
    }

    /// The same joint with clinical angles, if it is human and both mountings are known.
    fn anatomical(&self, body: &Body, summary: &Summary, calibration: &Calibration) -> Option<Self> {
        let anatomy = body.jointed_anatomy(self.child)?;
        let mountings =
            [calibration.segments[self.parent].mounting?, calibration.segments[self.child].mounting?];
        let (kind, names) = match anatomy.part {
            Part::UpperArm => (Kind::Shoulder, names(&body.joint_name(self.child), SHOULDER_ANGLES)),
            part => {
                (Kind::Cardan(part.flexion_sign()), names(&body.joint_name(self.child), &part.angle_names()))
            }
        };
        let landmarks =
            [self.parent, self.child].map(|segment| summary.segments[body.name(segment)].landmark_frame());
        let own_standing = calibration.segments[self.child].standing;
        let agreement = |name: &String| summary.reference.as_ref()?.angles.get(name)?.rms;
        let mut reader = Self {
            frames: [0, 1].map(|side| mountings[side].value * landmarks[side]),
            frame_covariances: mountings.map(|mounting| covariance_of(&mounting.value, &mounting.deviations)),
            landmarks,
            standing: Chart::of(anatomy)
                .rotation(&own_standing.unwrap_or_else(|| JointAnglePrior::of(anatomy.part).standing())),
            agreements: names.iter().map(agreement).collect(),
            is_left: anatomy.side == Side::Left,
            kind,
            names,
            ..*self
        };
        if summary.zero == Zero::Standing && own_standing.is_some() {
            reader.zero = reader.read(&reader.between_when_standing()).first_chunk().copied();
        }
        Some(reader)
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
            agreements: Vec::new(),
            ..*self
        })
    }

    /// Takes the mountings of the parent and the child as they are known by now, if they change with time.
    pub fn remount(&mut self, mountings: [Option<UnitQuaternion<f64>>; 2]) {
        if let (Kind::Cardan(_) | Kind::Shoulder, [Some(parent), Some(child)]) = (self.kind, mountings) {
            self.frames = [parent * self.landmarks[0], child * self.landmarks[1]];
        }
    }

    /// parent_from_child between the sensors in the N-pose.
    fn between_when_standing(&self) -> UnitQuaternion<f64> {
        let [parent, child] = [0, 1].map(|side| self.frames[side] * self.landmarks[side].inverse());
        parent * self.standing * child.inverse()
    }

    /// The angles in rad, moved by whole turns to be nearest the `last` ones, which they replace.
    pub fn follow<'a>(
        &self,
        between_sensors: &UnitQuaternion<f64>,
        last: &'a mut Option<Vec<f64>>,
    ) -> &'a [f64] {
        let mut angles = self.read(between_sensors);
        angles
            .iter_mut()
            .zip(self.zero.iter().flatten())
            .for_each(|(angle, zero)| *angle = wrapped(*angle - zero));
        if let Some(last) = last {
            self.unwrap(&mut angles, last);
        }
        last.insert(angles)
    }

    /// The angles from the anatomical zero in rad, from parent_from_child between the sensors.
    fn read(&self, between_sensors: &UnitQuaternion<f64>) -> Vec<f64> {
        self.read_turned(between_sensors, Default::default())
    }

    /// The same if the parent's and the child's frame were turned about their own axes.
    pub fn read_turned(
        &self,
        between_sensors: &UnitQuaternion<f64>,
        turns: [UnitQuaternion<f64>; 2],
    ) -> Vec<f64> {
        let mut rotation =
            (self.frames[0] * turns[0]).inverse() * between_sensors * self.frames[1] * turns[1];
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
}

/// Reads a calibrated body's joint angles, one instant at a time.
#[derive(Clone, Debug)]
pub struct Goniometer {
    pub(crate) readers: Vec<JointAngleReader>,
    pub(crate) last: Vec<Option<Vec<f64>>>,
}

impl Goniometer {
    pub(crate) fn calibrated(body: &Body, summary: &Summary) -> Self {
        let readers = JointAngleReader::all(body, summary);
        Self { last: vec![None; readers.len()], readers }
    }

    /// Changes the calibration, and goes on unwrapping the joints whose angles are still the same ones.
    pub(crate) fn recalibrate(&mut self, body: &Body, summary: &Summary) {
        for ((reader, last), new) in
            self.readers.iter_mut().zip(&mut self.last).zip(JointAngleReader::all(body, summary))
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
