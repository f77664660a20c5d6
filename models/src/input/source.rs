//! A camera, a headset, a marker or any other source of poses or positions that is fixed to one segment.

use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use crate::Error;
use crate::body::Body;

/// What is known about the unit of a trajectory's positions.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Scale {
    /// Nothing, as with monocular SLAM.
    #[default]
    Unknown,
    /// Metres, as far as the camera's own calibration goes: an error of a percent or so is estimated.
    Metric,
    /// Exactly this many metres per unit.
    Given(f64),
}

impl Scale {
    /// In m per unit, as far as it is said.
    pub(crate) fn nominal(self) -> Option<f64> {
        match self {
            Self::Unknown => None,
            Self::Metric => Some(1.0),
            Self::Given(scale) => Some(scale),
        }
    }
}

/// Where a source is and how to read its poses. What is left at `None` is estimated.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// The name of the segment that carries it.
    pub segment: String,
    /// Sources that name one frame share their map, its scale and their clock.
    pub frame: Option<String>,
    /// Whether its orientations are missing, or to be ignored.
    pub positions_only: bool,
    /// The unit of its positions.
    pub scale: Scale,
    /// What to add to its stamps to get the root sensor's clock, in s.
    pub time_offset: Option<f64>,
    /// From the segment's sensor to the camera, in the sensor's frame, in m.
    pub lever_arm: Option<Vector3<f64>>,
    /// sensor_from_camera.
    pub rotation: Option<UnitQuaternion<f64>>,
    /// Where its map is in the world, after scaling. Giving this fixes the world frame.
    pub world_from_map: Option<Isometry3<f64>>,
    /// The white noise of its positions, per axis, in m.
    pub position_noise: Option<f64>,
}

impl Source {
    /// A source on the given segment, about which nothing else is known.
    pub fn new(segment: impl Into<String>) -> Self {
        Self { segment: segment.into(), ..Self::default() }
    }

    /// Checks the settings against a body, and gives the index of its segment.
    ///
    /// # Errors
    /// If the segment is not in the body, or a value is out of range.
    pub fn check(&self, body: &Body) -> Result<usize, Error> {
        self.fault().map_or(Ok(()), |cause| Err(Error::Data(cause.into())))?;
        body.index(&self.segment).ok_or_else(|| {
            Error::Data(format!("the camera's segment, \"{}\", is not a segment", self.segment))
        })
    }

    /// Checks the sources of one recording, and gives the body as they make it.
    ///
    /// # Errors
    /// If one fails its own [check](Self::check), those of one frame disagree on it, or a segment with neither a sensor
    /// nor a source of poses cannot be filled in.
    pub fn check_all(sources: &[Self], body: &Body) -> Result<Body, Error> {
        let body = Self::attach(sources, body)?;
        body.check_latents().map(|()| body)
    }

    /// The same while more sources may still come.
    pub(crate) fn attach(sources: &[Self], body: &Body) -> Result<Body, Error> {
        let mut body = body.clone();
        for source in sources {
            let (segment, shared) = (source.check(&body)?, source.with_frame_of(sources));
            if let Some(frame) = source.frame.as_ref().filter(|_| source.disagrees_with(&shared)) {
                return Err(Error::Data(format!(
                    "the sources of the frame \"{frame}\" differ in their scale, clock offset or map, which they share"
                )));
            }
            if !source.positions_only {
                body.add_pose_source(segment);
            }
        }
        Ok(body)
    }

    /// What to call each of a recording's sources: `camera` if there is one, and else its segment's name. A second one
    /// on a segment is `head-2`.
    pub fn names(sources: &[Self]) -> Vec<String> {
        let name = |index: usize| match (sources.len(), Self::rank(sources, index)) {
            (1, _) => "camera".to_owned(),
            (_, 0) => sources[index].segment.clone(),
            (_, rank) => format!("{}-{}", sources[index].segment, rank + 1),
        };
        (0..sources.len()).map(name).collect()
    }

    /// How many sources before the one with this index are on its segment.
    pub(crate) fn rank(sources: &[Self], index: usize) -> usize {
        sources[..index].iter().filter(|other| other.segment == sources[index].segment).count()
    }

    pub(crate) fn shares_frame_with(&self, other: &Self) -> bool {
        self.frame.is_some() && self.frame == other.frame
    }

    /// With the scale, clock and map that the first source of its frame to have one gives.
    pub(crate) fn with_frame_of(&self, sources: &[Self]) -> Self {
        let all = || sources.iter().filter(|other| self.shares_frame_with(other)).chain([self]);
        Self {
            scale: all()
                .map(|source| source.scale)
                .find(|scale| *scale != Scale::Unknown)
                .unwrap_or_default(),
            time_offset: all().find_map(|source| source.time_offset),
            world_from_map: all().find_map(|source| source.world_from_map),
            ..self.clone()
        }
    }

    fn disagrees_with(&self, shared: &Self) -> bool {
        ![Scale::Unknown, shared.scale].contains(&self.scale)
            || ![None, shared.time_offset].contains(&self.time_offset)
            || ![None, shared.world_from_map].contains(&self.world_from_map)
    }

    fn fault(&self) -> Option<&'static str> {
        let positive = |value: f64| (1e-9..=1e9).contains(&value);
        if matches!(self.scale, Scale::Given(scale) if !positive(scale))
            || !self.position_noise.is_none_or(positive)
        {
            return Some("the camera's `scale` and `position_noise` must be positive");
        }
        let map = self
            .world_from_map
            .iter()
            .flat_map(|pose| pose.translation.vector.iter().chain(&pose.rotation.coords));
        let mut numbers = map
            .chain(&self.time_offset)
            .chain(self.lever_arm.iter().flatten())
            .chain(self.rotation.iter().flat_map(|rotation| &rotation.coords));
        (!numbers.all(|number| number.abs() < 1e12))
            .then_some("the camera's numbers must be finite, and its quaternions not zero")
    }
}

/// Tells a source from the others in every take of a strapping.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SourceId {
    pub segment: usize,
    /// See [`Source::rank`].
    pub rank: usize,
}

/// How the seven numbers of a pose are meant, where that differs from map_from_camera with the
/// quaternion's scalar last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoseConvention {
    /// The quaternion is w, x, y, z.
    pub scalar_first: bool,
    /// The pose is camera_from_map.
    pub inverted: bool,
}

impl PoseConvention {
    /// map_from_camera, from a pose that was read as if it had the usual convention.
    pub fn apply(self, pose: &Isometry3<f64>) -> Isometry3<f64> {
        let mut pose = *pose;
        if self.scalar_first {
            let [w, x, y, z] = pose.rotation.coords.into();
            pose.rotation = UnitQuaternion::new_unchecked([x, y, z, w].into());
        }
        if self.inverted { pose.inverse() } else { pose }
    }

    /// The inverse of [`Self::apply`].
    pub fn undo(self, pose: &Isometry3<f64>) -> Isometry3<f64> {
        let mut pose = if self.inverted { pose.inverse() } else { *pose };
        if self.scalar_first {
            let [x, y, z, w] = pose.rotation.coords.into();
            pose.rotation = UnitQuaternion::new_unchecked([w, x, y, z].into());
        }
        pose
    }
}
