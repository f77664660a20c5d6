//! Camera poses, tied to their sensor and to what SLAM reported.
//!
//! Each frame gets an absolute factor to its map and a relative one to the frame before. Together
//! they stand for an error that is correlated in time: white noise weighs on the absolute factor
//! alone, drifting odometry on the relative one alone, and real SLAM lies between.

use kinegraph_solvers::{FactorId, Graph, Key, Noise, NoiseScale, Prior, ScaleId};
use nalgebra::{Isometry3, Vector3};

use crate::Error;
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{CameraMount, CameraMounting, CameraOrientation, CameraPosition, CameraStep, MapScale};
use crate::inertial::increment::Increment;
use crate::inertial::pose::WorldPose;
use crate::inertial::preintegration::Preintegration;
use crate::inertial::sensor_errors::gyr_part;
use crate::initialisation::camera::{CameraGuess, Frame, MapGuess};
use crate::input::{Camera, PoseConvention, Scale};
use crate::priors::{camera as prior, outliers};
use crate::problem::sensors::Sensors;
use crate::problem::step::Keyframe;
use crate::signal::ImuStream;
use crate::signal::averages::median;

/// Across a gap of more than this many usual periods, the tracker may have lost its way.
const LONGEST_STEP: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Map {
    pub frame: Key<Isometry3<f64>>,
    pub scale: MapScale,
}

/// A frame that is in the graph.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AttachedFrame {
    pub frame: Frame,
    pub pose: Key<WorldPose>,
    pub position: FactorId,
    pub orientation: Option<FactorId>,
    pub step: Option<FactorId>,
}

/// Noise scales for orientation in rad, and for position in m.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NoisePair {
    pub orientation: ScaleId,
    pub position: ScaleId,
}

/// Where in a graph a frame belongs.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    pub sensors: &'a Sensors,
    /// Of the camera's segment.
    pub stream: &'a ImuStream,
    /// The last one before the frame.
    pub keyframe: &'a Keyframe,
    /// The time of the newest one.
    pub now: f64,
}

pub(crate) struct CameraModel {
    pub segment: usize,
    pub settings: Camera,
    pub has_orientations: bool,
    /// What the first guess found it had to undo.
    pub convention: PoseConvention,
    /// The stamp of the last frame that the first guess had.
    pub started_until: f64,
    pub mounting: CameraMounting,
    /// The clock offset that frames are placed by.
    pub assumed_offset: f64,
    pub maps: Vec<Map>,
    pub main_map: usize,
    pub attached: Vec<AttachedFrame>,
    pub absolute: NoisePair,
    pub relative: NoisePair,
    /// The usual time between frames.
    pub period: f64,
}

impl CameraModel {
    /// It shares its mounting with the first of the `others` that is the same camera. Its clock and maps are its own.
    pub fn new(
        graph: &mut Graph,
        settings: &Camera,
        guess: &CameraGuess,
        others: &[&Self],
    ) -> Result<Self, Error> {
        let is_same = |other: &&&Self| {
            (other.segment, other.has_orientations) == (guess.segment, guess.has_orientations)
                && (other.settings.lever_arm, other.settings.rotation)
                    == (settings.lever_arm, settings.rotation)
        };
        let time_offset = ParameterPrior::new(guess.time_offset, prior::TIME_OFFSET)
            .unless_given(settings.time_offset)
            .add_to(graph)?;
        let Isometry3 { rotation, translation } = guess.mounting;
        let given_rotation = (settings.rotation.is_some() || !guess.has_orientations).then_some(rotation);
        let mounting = match others.iter().find(is_same) {
            Some(other) => CameraMounting { time_offset, ..other.mounting },
            None => CameraMounting {
                rotation: ParameterPrior::new(rotation, prior::ROTATION)
                    .unless_given(given_rotation)
                    .add_to(graph)?,
                lever_arm: ParameterPrior::new(translation.vector, prior::LEVER_ARM)
                    .about(Vector3::zeros())
                    .unless_given(settings.lever_arm)
                    .add_to(graph)?,
                time_offset,
            },
        };
        let position = match settings.position_noise {
            Some(noise) => NoiseScale::fixed(noise),
            None if guess.has_orientations => NoiseScale::fixed(prior::FIRST_POSES),
            None => prior::POSITION.scale(),
        };
        let mut pair = |orientation, position| {
            Ok::<_, Error>(NoisePair {
                orientation: graph.add_noise_scale(orientation)?,
                position: graph.add_noise_scale(position)?,
            })
        };
        let mut model = Self {
            segment: guess.segment,
            settings: settings.clone(),
            has_orientations: guess.has_orientations,
            convention: guess.convention,
            started_until: guess.frames.last().map_or(f64::NEG_INFINITY, |frame| frame.time),
            mounting,
            assumed_offset: guess.time_offset,
            maps: Vec::new(),
            main_map: guess.main_map,
            attached: Vec::new(),
            absolute: pair(NoiseScale::fixed(prior::FIRST_POSES), position)?,
            relative: pair(prior::STEP_TURN.scale(), prior::STEP_SHIFT.scale())?,
            period: median(guess.frames.windows(2).map(|pair| pair[1].time - pair[0].time)).unwrap_or(1.0),
        };
        guess.maps.iter().try_for_each(|map| model.add_map(graph, map))?;
        Ok(model)
    }

    fn add_map(&mut self, graph: &mut Graph, guess: &MapGuess) -> Result<(), Error> {
        let frame = graph.add_variable(guess.world_from_map);
        if self.settings.world_from_map.is_some() && self.maps.len() == self.main_map {
            graph.hold(frame);
        } else {
            graph.add_factor(Prior::new(frame, guess.world_from_map), Noise::diagonal(&prior::MAP))?;
        }
        let logarithm = guess.scale.ln();
        let scale = match (self.maps.last(), self.settings.scale) {
            (Some(last), scale) if scale != Scale::Unknown || !guess.is_reset => last.scale,
            (_, scale) => {
                let deviation =
                    if scale == Scale::Metric { prior::METRIC_SCALE } else { prior::UNKNOWN_SCALE };
                let given = matches!(scale, Scale::Given(_)).then_some(logarithm);
                let logarithm =
                    ParameterPrior::new(logarithm, deviation).unless_given(given).add_to(graph)?;
                MapScale { logarithm, nominal: guess.scale }
            }
        };
        self.maps.push(Map { frame, scale });
        Ok(())
    }

    /// Lets a recursive estimator drop every map but the last, which becomes the main one.
    pub fn retire_old_maps(&mut self, graph: &mut Graph, now: f64) {
        let Some(last) = self.maps.last().copied() else { return };
        for old in self.maps.drain(..self.maps.len() - 1) {
            graph.stamp(old.frame, now);
            if old.scale.logarithm != last.scale.logarithm {
                graph.stamp(old.scale.logarithm, now);
            }
        }
        self.attached.iter_mut().for_each(|attached| attached.frame.map = 0);
        self.main_map = 0;
    }

    pub fn replace_map(&mut self, graph: &mut Graph, guess: &MapGuess, now: f64) -> Result<(), Error> {
        self.add_map(graph, guess).map(|()| self.retire_old_maps(graph, now))
    }

    fn mounting(&self, graph: &Graph) -> Isometry3<f64> {
        Isometry3::from_parts(
            graph.value(self.mounting.lever_arm).into(),
            graph.value(self.mounting.rotation),
        )
    }

    /// Where the IMU puts the camera at a stamp.
    pub fn predict(&self, graph: &Graph, place: &Place, stamp: f64) -> Isometry3<f64> {
        let Place { sensors, stream, keyframe, .. } = *place;
        let node = keyframe.nodes[self.segment];
        let increment = Increment::integrate(
            stream,
            keyframe.time,
            stamp + self.assumed_offset,
            &sensors.errors(graph, self.segment, node.bias),
        );
        increment.apply(&graph.value(node.state)).pose() * self.mounting(graph)
    }

    /// Adds the camera's pose at a stamp, tied to the keyframe before it.
    fn add_pose(&self, graph: &mut Graph, place: &Place, stamp: f64) -> Result<Key<WorldPose>, Error> {
        let Place { sensors, stream, keyframe, .. } = *place;
        let (node, time) = (keyframe.nodes[self.segment], stamp + self.assumed_offset);
        let errors = sensors.errors(graph, self.segment, node.bias);
        let (motion, covariance) =
            Preintegration::new(stream, keyframe.time, time, &errors, sensors.noise(graph, self.segment));
        let camera = graph.add_variable(WorldPose::from(
            motion.increment.apply(&graph.value(node.state)).pose() * self.mounting(graph),
        ));
        let mount = CameraMount {
            state: node.state,
            bias: node.bias,
            mounting: self.mounting,
            camera,
            motion,
            rate: stream.at(time).gyr - gyr_part(&errors.bias),
            assumed_offset: self.assumed_offset,
        };
        let deviations = [0, 1, 2, 6, 7, 8].map(|row| prior::RIGIDITY + covariance[(row, row)].sqrt());
        graph.add_factor(mount, Noise::diagonal(&deviations))?;
        Ok(camera)
    }

    /// Ties a pose to the last one, unless the map has jumped or there is a hole between them.
    fn add_step(
        &self,
        graph: &mut Graph,
        last: &AttachedFrame,
        attached: &AttachedFrame,
    ) -> Result<Option<FactorId>, Error> {
        let periods = (attached.frame.time - last.frame.time) / self.period;
        if attached.frame.has_jumped || periods >= LONGEST_STEP {
            return Ok(None);
        }
        let step = CameraStep {
            from: last.pose,
            to: attached.pose,
            scale: self.maps[attached.frame.map].scale,
            measured: last.frame.pose.inv_mul(&attached.frame.pose),
        };
        let noise = Noise::isotropic(periods.max(1.0).sqrt())
            .with_loss(outliers::CAMERA)
            .rows_scaled_by(0..3, self.relative.orientation)
            .rows_scaled_by(3..6, self.relative.position);
        Ok(Some(graph.add_factor(step, noise)?))
    }

    /// Adds a frame.
    pub fn attach(&mut self, graph: &mut Graph, place: &Place, frame: Frame) -> Result<(), Error> {
        let (pose, map) = (self.add_pose(graph, place, frame.time)?, self.maps[frame.map]);
        // Only the newest pose is needed beyond its keyframe, for the next relative factor.
        graph.stamp(pose, if self.has_orientations { place.now } else { place.keyframe.time });
        let last = self.attached.last().filter(|last| graph.contains(last.pose)).copied();
        last.iter().for_each(|last| graph.stamp(last.pose, place.keyframe.time));

        let loss = if place.sensors.is_causal { outliers::LIVE_CAMERA } else { outliers::CAMERA };
        let noise = |scale| Noise::isotropic(1.0).with_loss(loss).scaled_by(scale);
        let measured = frame.pose.translation.vector;
        let position = CameraPosition { camera: pose, map: map.frame, scale: map.scale, measured };
        let position = graph.add_factor(position, noise(self.absolute.position))?;
        let mut attached = AttachedFrame { frame, pose, position, orientation: None, step: None };
        if self.has_orientations {
            let orientation =
                CameraOrientation { camera: pose, map: map.frame, measured: frame.pose.rotation };
            attached.orientation = Some(graph.add_factor(orientation, noise(self.absolute.orientation))?);
            if let Some(last) = last {
                attached.step = self.add_step(graph, &last, &attached)?;
            }
        }
        self.attached.push(attached);
        Ok(())
    }
}
