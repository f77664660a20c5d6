//! The poses of a source, tied to its segment and to what it reported.
//!
//! Each frame gets an absolute factor to its map and a relative one to the frame before. Together
//! they stand for an error that is correlated in time: white noise weighs on the absolute factor
//! alone, drifting odometry on the relative one alone, and real SLAM lies between.
//!
//! Where the segment has no IMU, nothing carries its state to the time of a frame. The source is then [`sampled`] at the keyframes.

mod maps;
mod noise;
mod sampled;
mod scale_pull;

use kinegraph_solvers::{FactorId, Graph, Key, Noise, NoiseScale, ScaleId};

pub(crate) use self::maps::Map;
use nalgebra::{Isometry3, Vector3};

use crate::Error;
use crate::body::Body;
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{CameraMount, CameraMounting, CameraOrientation, CameraPosition, CameraStep};
use crate::inertial::increment::Increment;
use crate::inertial::pose::WorldPose;
use crate::inertial::preintegration::Preintegration;
use crate::inertial::sensor_errors::gyr_part;
use crate::initialisation::source::{Frame, SourceGuess};
use crate::input::calibration::Calibration;
use crate::input::{PoseConvention, Source, SourceId};
use crate::priors::{Level, camera as prior, outliers};
use crate::problem::sensors::Sensors;
use crate::problem::step::Keyframe;
use crate::signal::ImuStream;
use crate::signal::averages::median;

/// Across a gap of more than this many usual periods, the tracker may have lost its way.
const LONGEST_STEP: f64 = 4.0;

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

pub(crate) struct SourceModel {
    /// As in its [`SourceGuess`].
    pub index: usize,
    pub id: SourceId,
    pub name: String,
    pub settings: Source,
    pub is_frame_of_segment: bool,
    /// Whether its segment has an IMU.
    pub is_carried: bool,
    /// Whether it is the first of its frame. The others have copies of its maps.
    pub leads_frame: bool,
    /// What the first guess found it had to undo.
    pub convention: PoseConvention,
    /// The stamp of the last frame that the first guess had.
    pub started_until: f64,
    pub mounting: CameraMounting,
    /// The clock offset that frames are placed by.
    pub assumed_offset: f64,
    pub maps: Vec<Map>,
    pub main_map: usize,
    /// The direction that is up in the map of a named frame.
    up: Option<Key<Vector3<f64>>>,
    pub attached: Vec<AttachedFrame>,
    /// What it is sampled from, if it is not carried. A tracker keeps the recent ones.
    pub frames: Vec<Frame>,
    /// The time of the last keyframe that it was sampled at.
    sampled_until: f64,
    pub absolute: NoisePair,
    pub relative: NoisePair,
    /// The usual time between frames.
    pub period: f64,
    /// See [`SourceGuess::coarse_noise`].
    is_coarse: bool,
    scale_pull: Option<scale_pull::ScalePull>,
}

/// The sources that are in a graph already.
#[derive(Clone, Copy)]
pub(crate) struct Others<'a> {
    pub of_this_take: &'a [SourceModel],
    pub of_earlier_takes: &'a [&'a SourceModel],
}

/// The variables of a source's place on its segment and of its clock. The former are those of every take, and the
/// latter that of its whole frame.
fn add_mounting(
    graph: &mut Graph,
    guess: &SourceGuess,
    leader: Option<&SourceModel>,
    earlier: &[&SourceModel],
) -> Result<CameraMounting, Error> {
    let (settings, Isometry3 { rotation, translation }) = (&guess.settings, guess.mounting);
    let time_offset = match leader {
        Some(leader) => leader.mounting.time_offset,
        None => ParameterPrior::new(guess.time_offset, prior::TIME_OFFSET)
            .unless_given(settings.time_offset)
            .add_to(graph)?,
    };
    let place = |source: &Source| (source.positions_only, source.lever_arm, source.rotation);
    if let Some(same) =
        earlier.iter().find(|other| other.id == guess.id && place(&other.settings) == place(settings))
    {
        return Ok(CameraMounting { time_offset, ..same.mounting });
    }
    let has_rotation = guess.is_frame_of_segment || settings.rotation.is_some() || settings.positions_only;
    let lever_arm = settings.lever_arm.or(guess.is_frame_of_segment.then_some(translation.vector));
    Ok(CameraMounting {
        rotation: ParameterPrior::new(rotation, prior::ROTATION)
            .unless_given(has_rotation.then_some(rotation))
            .add_to(graph)?,
        lever_arm: ParameterPrior::new(translation.vector, prior::LEVER_ARM)
            .about(Vector3::zeros())
            .unless_given(lever_arm)
            .add_to(graph)?,
        time_offset,
    })
}

impl NoisePair {
    fn new(graph: &mut Graph, orientation: NoiseScale, position: NoiseScale) -> Result<Self, Error> {
        Ok(Self {
            orientation: graph.add_noise_scale(orientation)?,
            position: graph.add_noise_scale(position)?,
        })
    }

    /// Of the factors that tie a source's poses to its map.
    fn absolute(graph: &mut Graph, guess: &SourceGuess, is_carried: bool) -> Result<Self, Error> {
        let position = match (guess.settings.position_noise, guess.coarse_noise) {
            (Some(noise), _) => NoiseScale::fixed(noise),
            (None, Some(noise)) => NoiseScale::fixed(noise.max(prior::POSITION.start)),
            _ if guess.is_frame_of_segment => NoiseScale::fixed(prior::SAMPLED_POSITION),
            _ if !is_carried => Level { lowest: prior::SAMPLED_POSITION, ..prior::POSITION }.scale(),
            _ if guess.settings.positions_only => prior::POSITION.scale(),
            _ => NoiseScale::fixed(prior::FIRST_POSES),
        };
        let orientation = if is_carried { prior::FIRST_POSES } else { prior::SAMPLED_ORIENTATION };
        Self::new(graph, NoiseScale::fixed(orientation), position)
    }
}

impl SourceModel {
    pub fn new(
        graph: &mut Graph,
        body: &Body,
        guess: &SourceGuess,
        known: &Calibration,
        others: Others,
    ) -> Result<Self, Error> {
        let leader =
            others.of_this_take.iter().find(|other| other.settings.shares_frame_with(&guess.settings));
        let is_carried = body.has_sensor(guess.id.segment);
        let mut model = Self {
            index: guess.index,
            id: guess.id,
            name: guess.name.clone(),
            settings: guess.settings.clone(),
            is_frame_of_segment: guess.is_frame_of_segment,
            is_carried,
            leads_frame: leader.is_none(),
            convention: guess.convention,
            started_until: guess.frames.last().map_or(f64::NEG_INFINITY, |frame| frame.time),
            mounting: add_mounting(graph, guess, leader, others.of_earlier_takes)?,
            assumed_offset: guess.time_offset,
            maps: leader.map(|leader| leader.maps.clone()).unwrap_or_default(),
            main_map: guess.main_map,
            up: None,
            attached: Vec::new(),
            frames: if is_carried { Vec::new() } else { guess.frames.clone() },
            sampled_until: f64::NEG_INFINITY,
            absolute: NoisePair::absolute(graph, guess, is_carried)?,
            relative: NoisePair::new(graph, prior::STEP_TURN.scale(), prior::STEP_SHIFT.scale())?,
            period: median(guess.frames.windows(2).map(|pair| pair[1].time - pair[0].time)).unwrap_or(1.0),
            scale_pull: None,
            is_coarse: guess.coarse_noise.is_some(),
        };
        if model.leads_frame {
            guess.maps.iter().try_for_each(|map| model.add_map(graph, map))?;
            model.tie_vertical(graph, known, others.of_earlier_takes)?;
        }
        Ok(model)
    }

    pub fn has_orientations(&self) -> bool {
        !self.settings.positions_only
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
        let node = keyframe.nodes[self.id.segment];
        let increment = Increment::integrate(
            stream,
            keyframe.time,
            stamp + self.assumed_offset,
            &sensors.errors(graph, self.id.segment, node.bias),
        );
        increment.apply(&graph.value(node.state)).pose() * self.mounting(graph)
    }

    /// Adds the source's pose at a stamp, tied to the keyframe before it. `rate` replaces the gyroscope's.
    fn add_pose(
        &self,
        graph: &mut Graph,
        place: &Place,
        stamp: f64,
        rate: Option<Vector3<f64>>,
    ) -> Result<Key<WorldPose>, Error> {
        let Place { sensors, stream, keyframe, .. } = *place;
        let (node, time) = (keyframe.nodes[self.id.segment], stamp + self.assumed_offset);
        let errors = sensors.errors(graph, self.id.segment, node.bias);
        let (motion, covariance) =
            Preintegration::new(stream, keyframe.time, time, &errors, sensors.noise(graph, self.id.segment));
        let camera = graph.add_variable(WorldPose::from(
            motion.increment.apply(&graph.value(node.state)).pose() * self.mounting(graph),
        ));
        let mount = CameraMount {
            state: node.state,
            bias: node.bias,
            mounting: self.mounting,
            camera,
            motion,
            rate: rate.unwrap_or_else(|| stream.at(time).gyr - gyr_part(&errors.bias)),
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
        let pose = self.add_pose(graph, place, frame.time, None)?;
        // Only the newest pose is needed beyond its keyframe, for the next relative factor.
        graph.stamp(pose, if self.has_orientations() { place.now } else { place.keyframe.time });
        let last = self.attached.last().filter(|last| graph.contains(last.pose)).copied();
        last.iter().for_each(|last| graph.stamp(last.pose, place.keyframe.time));

        let mut attached = self.tie_to_map(graph, place, frame, pose)?;
        if let Some(last) = last.filter(|_| self.has_orientations()) {
            attached.step = self.add_step(graph, &last, &attached)?;
        }
        self.attached.push(attached);
        Ok(())
    }

    /// Adds the absolute factors of a frame.
    fn tie_to_map(
        &self,
        graph: &mut Graph,
        place: &Place,
        frame: Frame,
        pose: Key<WorldPose>,
    ) -> Result<AttachedFrame, Error> {
        let map = self.maps[frame.map];
        let loss = if place.sensors.is_causal { outliers::LIVE_CAMERA } else { outliers::CAMERA };
        let noise = |scale| Noise::isotropic(1.0).with_loss(loss).scaled_by(scale);
        let measured = frame.pose.translation.vector;
        let position = CameraPosition { camera: pose, map: map.frame, scale: map.scale, measured };
        let position = graph.add_factor(position, noise(self.absolute.position))?;
        let mut attached = AttachedFrame { frame, pose, position, orientation: None, step: None };
        if self.has_orientations() {
            let orientation =
                CameraOrientation { camera: pose, map: map.frame, measured: frame.pose.rotation };
            attached.orientation = Some(graph.add_factor(orientation, noise(self.absolute.orientation))?);
        }
        Ok(attached)
    }
}
