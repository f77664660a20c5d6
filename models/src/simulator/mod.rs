//! Recordings with exact truth, from any tree of segments and any smooth motion.

mod camera;
mod sensors;
mod waves;

use kinegraph_solvers::so3;
use nalgebra::{Isometry3, UnitQuaternion, Vector3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use crate::Error;
use crate::body::{Anatomy, Body};
use crate::inertial::GRAVITY;
use crate::input::Recording;
use crate::result::{JointSummary, Reconstruction};
use crate::signal::{FieldSample, ImuSample, ImuStream};

pub use camera::CameraRig;
pub use sensors::SensorGrade;
pub use waves::{Waves, smooth_step};

/// µT.
const EARTH_FIELD: Vector3<f64> = Vector3::new(0.0, 20.0, -44.0);

/// Where a segment's joint and sensor are. A segment's origin is its joint with its parent.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Link {
    /// The segment's origin in its parent's frame, in m.
    pub origin: Vector3<f64>,
    /// segment_from_sensor.
    pub mounting: Isometry3<f64>,
    /// How far the sensor wobbles on soft tissue, RMS per axis, in m.
    pub wobble: f64,
}

impl Link {
    /// A rigid link with its joint at `origin` in the parent's frame, and its sensor at `mounting`.
    pub fn new(origin: Vector3<f64>, mounting: Isometry3<f64>) -> Self {
        Self { origin, mounting, wobble: 0.0 }
    }
}

/// A body at one instant.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Posture {
    /// The root's origin in the world, in m.
    pub position: Vector3<f64>,
    /// world_from_segment, per segment.
    pub rotations: Vec<UnitQuaternion<f64>>,
    /// How much of the soft-tissue wobble applies: 0 at rest, 1 in full motion.
    pub activity: f64,
    /// How far each joint has left its place, in its parent's frame, in m. Empty if none has.
    pub shifts: Vec<Vector3<f64>>,
}

impl Posture {
    /// A posture in full motion.
    pub fn new(position: Vector3<f64>, rotations: Vec<UnitQuaternion<f64>>) -> Self {
        Self { position, rotations, activity: 1.0, shifts: Vec::new() }
    }
}

/// What really happened in a simulation. Everything is listed per segment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Truth {
    /// The sample times, in s.
    pub times: Vec<f64>,
    /// world_from_sensor at every sample.
    pub poses: Vec<Vec<Isometry3<f64>>>,
    /// world_from_segment at every sample.
    pub segment_rotations: Vec<Vec<UnitQuaternion<f64>>>,
    /// The gyroscope bias halfway through, in rad/s.
    pub gyr_biases: Vec<Vector3<f64>>,
    /// The accelerometer bias halfway through, in m/s².
    pub acc_biases: Vec<Vector3<f64>>,
    /// The gyroscope's and the accelerometer's bias at the end.
    pub last_biases: Vec<[Vector3<f64>; 2]>,
    /// From the parent's sensor and from the segment's own to their joint centre, in m.
    pub joint_vectors: Vec<Option<[Vector3<f64>; 2]>>,
}

impl Truth {
    /// The truth in the form of a result, from which joint angles and exports can be had.
    pub fn reconstruction(&self, body: &Body) -> Reconstruction {
        let mut result = Reconstruction::new(body);
        result.times.clone_from(&self.times);
        for (index, (name, segment)) in result.summary.segments.iter_mut().enumerate() {
            result.tracks[index].poses.clone_from(&self.poses[index]);
            (segment.gyr_bias, segment.acc_bias) =
                (Some(self.gyr_biases[index]), Some(self.acc_biases[index]));
            segment.length = self.length(body, index);
            segment.mounting = Anatomy::from_name(name)
                .map(|_| self.poses[index][0].rotation.inverse() * self.segment_rotations[index][0]);
            if let Some([in_parent, in_child]) = self.joint_vectors[index] {
                let joint = JointSummary {
                    in_parent,
                    in_child,
                    kind: body.joint_kind(index),
                    ..JointSummary::default()
                };
                result.summary.joints.insert(name.clone(), joint);
            }
        }
        result
    }

    /// The distance between a segment's joints, if it has exactly two.
    pub fn length(&self, body: &Body, segment: usize) -> Option<f64> {
        let ends: Vec<_> = body
            .joints_of(segment)
            .filter_map(|child| Some(self.joint_vectors[child]?[usize::from(child == segment)]))
            .collect();
        (ends.len() == 2).then(|| (ends[0] - ends[1]).norm())
    }
}

/// A moving body with an IMU on every segment.
pub struct Simulator {
    body: Body,
    links: Vec<Link>,
    motion: Box<dyn Fn(f64) -> Posture + Send + Sync>,
    rate: f64,
    grade: SensorGrade,
    cameras: Vec<CameraRig>,
    has_magnetometers: bool,
}

pub(crate) fn gaussian(random: &mut ChaCha8Rng) -> Vector3<f64> {
    Vector3::from_fn(|_, _| random.sample(StandardNormal))
}

/// One segment in the world.
#[derive(Clone, Copy)]
struct Placed {
    sensor: Isometry3<f64>,
    segment: UnitQuaternion<f64>,
}

/// What a perfect sensor would give at one sample.
struct Exact {
    pose: Isometry3<f64>,
    segment_rotation: UnitQuaternion<f64>,
    sample: ImuSample,
}

impl Simulator {
    /// Consumer-grade sensors at 100 Hz. `motion` must be twice differentiable.
    pub fn new(
        body: Body,
        links: Vec<Link>,
        motion: impl Fn(f64) -> Posture + Send + Sync + 'static,
    ) -> Self {
        Self {
            body,
            links,
            motion: Box::new(motion),
            rate: 100.0,
            grade: SensorGrade::default(),
            cameras: Vec::new(),
            has_magnetometers: false,
        }
    }

    /// Sets the sample rate, in Hz.
    #[must_use]
    pub fn rate(self, rate: f64) -> Self {
        Self { rate, ..self }
    }

    /// Sets the sensors' errors.
    #[must_use]
    pub fn grade(self, grade: SensorGrade) -> Self {
        Self { grade, ..self }
    }

    /// Adds a camera in place of all earlier ones.
    #[must_use]
    pub fn camera(self, camera: CameraRig) -> Self {
        Self { cameras: vec![camera], ..self }
    }

    /// Adds one more camera, marker or other source.
    #[must_use]
    pub fn source(mut self, source: CameraRig) -> Self {
        self.cameras.push(source);
        self
    }

    /// Gives every sensor a magnetometer, in a field of 20 µT north and 44 µT down.
    #[must_use]
    pub fn with_magnetometers(self) -> Self {
        Self { has_magnetometers: true, ..self }
    }

    /// Takes the wobble out of every link.
    #[must_use]
    pub fn rigid(mut self) -> Self {
        self.links.iter_mut().for_each(|link| link.wobble = 0.0);
        self
    }

    fn poses(&self, time: f64, wobbles: &[[Waves; 2]]) -> Vec<Placed> {
        /// The skin turns as if about a point this far beneath it, in m.
        const SKIN_RADIUS: f64 = 0.5;
        let posture = (self.motion)(time);
        let mut origins = vec![posture.position; self.links.len()];
        for (parent, child) in self.body.joints() {
            let origin = self.links[child].origin + posture.shifts.get(child).copied().unwrap_or_default();
            origins[child] = origins[parent] + posture.rotations[parent] * origin;
        }
        let sensor = |(segment, rotation): (usize, &UnitQuaternion<f64>)| {
            let mut pose =
                Isometry3::from_parts(origins[segment].into(), *rotation) * self.links[segment].mounting;
            let wobble = self.links[segment].wobble * posture.activity;
            if wobble > 0.0 {
                let [shift, turn] = wobbles[segment].each_ref().map(|waves| waves.at(time) * wobble);
                pose *= Isometry3::new(shift, turn / SKIN_RADIUS);
            }
            Placed { sensor: pose, segment: *rotation }
        };
        posture.rotations.iter().enumerate().map(sensor).collect()
    }

    /// Differentiates the poses with five-point stencils, which are good to about 10⁻⁷.
    fn exact(&self, time: f64, wobbles: &[[Waves; 2]]) -> Vec<Exact> {
        const STEP: f64 = 1e-3;
        let stencil = [-2.0, -1.0, 0.0, 1.0, 2.0].map(|steps| self.poses(time + steps * STEP, wobbles));
        let of_segment = |segment: usize| {
            let Placed { sensor: pose, segment: segment_rotation } = stencil[2][segment];
            let local = stencil.each_ref().map(|poses| pose.inv_mul(&poses[segment].sensor));
            let (turn, shift) =
                (local.map(|pose| so3::log(&pose.rotation)), local.map(|pose| pose.translation.vector));
            let gyr = ((turn[3] - turn[1]) * 8.0 - turn[4] + turn[0]) / (12.0 * STEP);
            let acceleration = ((shift[3] + shift[1]) * 16.0 - shift[4] - shift[0]) / (12.0 * STEP * STEP);
            Exact {
                pose,
                segment_rotation,
                sample: ImuSample::new(time, gyr, acceleration - pose.rotation.inverse() * GRAVITY),
            }
        };
        (0..self.links.len()).map(of_segment).collect()
    }

    /// Simulates `duration` seconds. The same seed gives the same recording.
    ///
    /// # Errors
    /// If the duration holds fewer than two samples, or links or rotations are not one per segment.
    pub fn run(&self, duration: f64, seed: u64) -> Result<(Recording, Truth), Error> {
        let count = self.body.segments().len();
        if self.links.len() != count || (self.motion)(0.0).rotations.len() != count {
            return Err(Error::Data("a simulation needs one link and one rotation per segment".into()));
        }
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let wobbles: Vec<[Waves; 2]> =
            (0..count).map(|_| std::array::from_fn(|_| Waves::new(random.random(), 2.0..9.0))).collect();
        let times: Vec<f64> =
            (0..=(duration * self.rate).round() as usize).map(|index| index as f64 / self.rate).collect();
        let exact: Vec<Vec<Exact>> = times.par_iter().map(|time| self.exact(*time, &wobbles)).collect();

        let to_joint = |segment: usize, joint: Vector3<f64>| {
            self.links[segment].mounting.inverse_transform_point(&joint.into()).coords
        };
        let joint_vectors = (0..count).map(|child| {
            Some([
                to_joint(self.body.parent(child)?, self.links[child].origin),
                to_joint(child, Vector3::zeros()),
            ])
        });
        let mut truth = Truth {
            poses: (0..count).map(|segment| exact.iter().map(|row| row[segment].pose).collect()).collect(),
            segment_rotations: (0..count)
                .map(|segment| exact.iter().map(|row| row[segment].segment_rotation).collect())
                .collect(),
            gyr_biases: Vec::new(),
            last_biases: Vec::new(),
            acc_biases: Vec::new(),
            joint_vectors: joint_vectors.collect(),
            times,
        };
        let mut streams = Vec::new();
        for segment in 0..count {
            let mut samples: Vec<ImuSample> = exact.iter().map(|row| row[segment].sample).collect();
            let [[gyr_bias, acc_bias], last] = self.grade.corrupt(&mut samples, self.rate, &mut random);
            truth.last_biases.push(last);
            truth.gyr_biases.push(gyr_bias);
            truth.acc_biases.push(acc_bias);
            let fields =
                truth.times.iter().zip(&truth.poses[segment]).filter(|_| self.has_magnetometers).map(
                    |(time, pose)| {
                        FieldSample::new(
                            *time,
                            pose.rotation.inverse() * EARTH_FIELD
                                + gaussian(&mut random) * (self.grade.mag_noise * self.rate.sqrt()),
                        )
                    },
                );
            streams.push(ImuStream::new(samples)?.with_fields(fields.collect()));
        }
        let mut recording = Recording::new(self.body.clone(), streams)?;
        let mut maps: Vec<Isometry3<f64>> = Vec::new();
        for rig in &self.cameras {
            let (camera, own_map) =
                (rig.camera(), Isometry3::new(gaussian(&mut random), gaussian(&mut random)));
            let own_map = if rig.is_map_given { Isometry3::identity() } else { own_map };
            let leader = recording.sources().position(|(other, _)| other.shares_frame_with(&camera));
            let (segment, map) = (camera.check(&self.body)?, leader.map_or(own_map, |leader| maps[leader]));
            let trajectory =
                rig.film(duration, |time| map * self.poses(time, &wobbles)[segment].sensor, &mut random)?;
            recording = recording.with_source(camera, trajectory)?;
            maps.push(map);
        }
        Ok((recording, truth))
    }
}

/// One sensor that turns and shifts at random; `rms_acceleration` 1 is about 2 rad/s and 5 m/s².
#[cfg(test)]
pub(crate) fn tumbling(rms_acceleration: f64) -> Simulator {
    let body = Body::new(vec![crate::Segment::new("imu")]).unwrap();
    let [shift, turn] = [1, 2].map(|seed| Waves::new(seed, 0.2..1.2));
    let motion = move |time| {
        Posture::new(
            shift.at(time) * 0.1 * rms_acceleration,
            vec![so3::exp(&(turn.at(time) * 0.3 * rms_acceleration))],
        )
    };
    Simulator::new(body, vec![Link::new(Vector3::zeros(), Isometry3::identity())], motion)
}
