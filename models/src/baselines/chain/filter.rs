use std::sync::Arc;

use kinegraph_solvers::{Graph, Loss, Noise, Prior, Recursive};
use nalgebra::{Isometry3, Matrix3, UnitQuaternion, Vector2, Vector3};

use super::Motion;
use super::factors::{JointKey, JointWalk, Limb, Readings, WristSighting};
use crate::Error;
use crate::baselines::attitude::{AttitudeFilter, Mahony};
use crate::inertial::GRAVITY;
use crate::input::Reading;
use crate::input::chain::Chain;
use crate::signal::ImuSample;
use crate::signal::rotations::heading_between;

/// The density of each joint's jerk at a gain of one, in rad/s³/√Hz.
const JERK: f64 = 60.0;
/// Of a wrist's place in the image, as a tangent.
const SIGHTING_NOISE: f64 = 0.01;

/// How a [`ChainFilter`] takes its measurements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChainMethod {
    /// All sensors at once, in an unscented Kalman filter (Peppoloni et al.).
    Ukf,
    /// All at once in an extended one, with only the field's heading (Filippeschi et al., method 4).
    Ekf,
    /// Unscented messages in information form, from the outermost sensor inwards, each on the
    /// marginal of the joints above it (Ruffaldi et al.).
    S2S1,
    /// The same, and then the outermost sensor once more.
    S2S1S2,
}

/// Estimates each joint's angle, rate and acceleration, one sample of every sensor at a time.
pub struct ChainFilter {
    chain: Arc<Chain>,
    method: ChainMethod,
    jerk: f64,
    graph: Graph,
    recursive: Recursive,
    joints: Vec<JointKey>,
    time: Option<f64>,
    /// The earth's field, as the first readings had it.
    field: Option<Vector3<f64>>,
    carrier: Carrier,
}

/// The segment that the chain hangs from, which a filter of its own tracks.
struct Carrier {
    filter: Mahony,
    start: Option<UnitQuaternion<f64>>,
    heading: UnitQuaternion<f64>,
    last: Option<ImuSample>,
    motion: Motion,
}

impl Carrier {
    fn update(&mut self, (sample, field): &Reading) {
        let found = self.filter.update(sample, *field);
        self.heading = self.start.take().map_or(self.heading, |known| heading_between(&found, &known));
        let (rotation, last) = (self.heading * found, self.last.replace(*sample).unwrap_or(*sample));
        self.motion = Motion {
            pose: Isometry3::from_parts(Default::default(), rotation),
            rate: rotation * (sample.gyr - self.filter.gyr_bias().unwrap_or_default()),
            angular_acceleration: rotation * (sample.gyr - last.gyr) / (sample.time - last.time).max(1e-6),
            specific_force: rotation * sample.acc,
        };
    }
}

impl ChainFilter {
    /// `gain` multiplies the process noise.
    ///
    /// # Errors
    /// If the chain has no sensor, or a number in it is not finite.
    pub fn new(chain: Chain, method: ChainMethod, gain: f64) -> Result<Self, Error> {
        let is_finite = |pose: &Isometry3<f64>| pose.to_homogeneous().iter().all(|entry| entry.is_finite());
        if chain.rows.iter().all(|row| row.sensor.is_none())
            || !chain
                .frames(&chain.start)
                .iter()
                .chain(chain.rows.iter().filter_map(|row| Some(&row.sensor.as_ref()?.1)))
                .all(is_finite)
        {
            return Err(Error::Data("a chain needs finite numbers and at least one sensor".into()));
        }
        let (mut graph, mut joints) = (Graph::new(), Vec::new());
        for index in 0..chain.rows.len() {
            let start = Vector3::x() * chain.start.get(index).copied().unwrap_or_default();
            joints.push(graph.add_variable(start));
            graph.add_factor(Prior::new(joints[index], start), Noise::diagonal(&[0.05, 1.0, 3.0]))?;
        }
        let recursive = match method {
            ChainMethod::Ukf => Recursive::srukf(),
            ChainMethod::Ekf => Recursive::ekf(),
            ChainMethod::S2S1 | ChainMethod::S2S1S2 => Recursive::unscented_information(),
        };
        let motion = Motion { specific_force: -GRAVITY, ..Motion::default() };
        let carrier = Carrier {
            filter: Mahony::new(1.0),
            start: None,
            heading: UnitQuaternion::identity(),
            last: None,
            motion,
        };
        Ok(Self {
            chain: Arc::new(chain),
            method,
            jerk: JERK * gain,
            graph,
            recursive,
            joints,
            time: None,
            field: None,
            carrier,
        })
    }

    /// Takes the carrier's first heading from a known orientation of its sensor.
    #[must_use]
    pub fn carrier_starting_at(mut self, rotation: UnitQuaternion<f64>) -> Self {
        self.carrier.start = Some(rotation);
        self
    }

    /// Each joint's angle, rate and acceleration, in rad and s.
    pub fn joints(&self) -> Vec<Vector3<f64>> {
        self.joints.iter().map(|joint| self.graph.value(*joint)).collect()
    }

    fn limb(&self, joints: usize) -> Limb {
        Limb {
            chain: self.chain.clone(),
            base: self.carrier.motion.carried(&self.chain.base),
            joints: self.joints[..joints].to_vec(),
        }
    }

    /// world_from_sensor for each segment that the chain covers, with the segment's index.
    pub fn poses(&self) -> Vec<(usize, Isometry3<f64>)> {
        let (limb, point) = (self.limb(self.joints.len()), self.graph.point());
        let links = limb.motions(&point).zip(&self.chain.rows).filter_map(|(motion, row)| {
            row.sensor.map(|(segment, mounting)| (segment, motion.pose * mounting))
        });
        links.chain(self.chain.carrier.map(|segment| (segment, self.carrier.motion.pose))).collect()
    }

    fn predict(&mut self, step: f64) -> Result<(), Error> {
        let transition = Matrix3::new(1.0, step, 0.5 * step * step, 0.0, 1.0, step, 0.0, 0.0, 1.0);
        // White jerk: the papers' rank-one noise, integrated over the step.
        let orders = [(2, 2.0), (1, 1.0), (0, 1.0)];
        let entry = |row: usize, column: usize| {
            step.powi(orders[row].0 + orders[column].0 + 1)
                / (orders[row].1 * orders[column].1 * f64::from(orders[row].0 + orders[column].0 + 1))
        };
        let noise = Noise::covariance(&(Matrix3::from_fn(entry) * self.jerk.powi(2)));
        for joint in &mut self.joints {
            let from = *joint;
            *joint = self.graph.add_variable(transition * self.graph.value(from));
            self.graph.stamp(from, f64::NEG_INFINITY);
            self.graph.add_factor(JointWalk { from, to: *joint, transition }, noise.clone())?;
        }
        Ok(self.recursive.update(&mut self.graph, 0.0).map(drop)?)
    }

    /// Takes one reading per segment of the body, all of one time. `wrist` is a camera's pose, in the
    /// frame of [`Chain::base`], and where it sees the chain's end.
    ///
    /// # Errors
    /// If a segment of the chain has no reading, time does not rise, or the estimate is lost.
    pub fn update(
        &mut self,
        readings: &[Reading],
        wrist: Option<(Isometry3<f64>, Vector2<f64>)>,
    ) -> Result<(), Error> {
        let of = |segment: usize| {
            readings
                .get(segment)
                .copied()
                .ok_or_else(|| Error::Data(format!("there is no reading of segment {segment}")))
        };
        let per_row = self
            .chain
            .rows
            .iter()
            .map(|row| row.sensor.map(|(segment, _)| of(segment)).transpose())
            .collect::<Result<Vec<_>, _>>()?;
        let time = of(0)?.0.time;
        if let Some(segment) = self.chain.carrier {
            self.carrier.update(&of(segment)?);
        }
        match self.time.replace(time) {
            Some(last) if time <= last => return Err(Error::Data(format!("time does not rise at {time} s"))),
            Some(last) => self.predict(time - last)?,
            None => {
                let fields = self.poses().into_iter().filter_map(|(segment, pose)| {
                    Some(pose.rotation * readings[segment].1?.try_normalize(0.0)?)
                });
                self.field = fields.sum::<Vector3<f64>>().try_normalize(1e-9);
            }
        }

        let inwards = (0..per_row.len()).rev().filter(|row| per_row[*row].is_some()).map(|row| row..row + 1);
        let passes: Vec<_> = match self.method {
            ChainMethod::Ukf | ChainMethod::Ekf => std::iter::once(0..per_row.len()).collect(),
            ChainMethod::S2S1 => inwards.collect(),
            ChainMethod::S2S1S2 => inwards.clone().chain(inwards.take(1)).collect(),
        };
        for rows in passes {
            let readings = per_row[..rows.end]
                .iter()
                .enumerate()
                .map(|(row, reading)| reading.filter(|_| rows.contains(&row)))
                .collect();
            let factor = Readings {
                limb: self.limb(rows.end),
                readings,
                field: self.field,
                heading_only: self.method == ChainMethod::Ekf,
            };
            self.graph.add_factor(factor, Noise::isotropic(1.0))?;
        }
        if let Some((camera, seen)) = wrist {
            let sighting = WristSighting {
                limb: self.limb(self.joints.len()),
                camera: self.carrier.motion.pose * camera,
                seen,
            };
            self.graph.add_factor(sighting, Noise::isotropic(SIGHTING_NOISE).with_loss(Loss::Huber(3.0)))?;
        }
        Ok(self.recursive.update(&mut self.graph, 0.0).map(drop)?)
    }
}
