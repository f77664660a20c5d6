//! A camera, or any other source of positions, that is fixed to one segment.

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

/// Where a camera is and how to read its poses. What is left at `None` is estimated.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Camera {
    /// The name of the segment that carries it.
    pub segment: String,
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

impl Camera {
    /// A camera on the given segment, about which nothing else is known.
    pub fn new(segment: impl Into<String>) -> Self {
        Self { segment: segment.into(), ..Self::default() }
    }

    /// Checks the settings against a body, and gives the index of the camera's segment.
    ///
    /// # Errors
    /// If the segment is not in the body or has no sensor, or a value is out of range.
    pub fn check(&self, body: &Body) -> Result<usize, Error> {
        self.fault().map_or(Ok(()), |cause| Err(Error::Data(cause.into())))?;
        let refusal =
            |cause: &str| Error::Data(format!("the camera's segment, \"{}\", {cause}", self.segment));
        let segment = body.index(&self.segment).ok_or_else(|| refusal("is not a segment"))?;
        body.has_sensor(segment).then_some(segment).ok_or_else(|| refusal("has no sensor. Add one there"))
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
