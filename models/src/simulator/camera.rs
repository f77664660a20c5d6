//! A simulated SLAM camera.

use nalgebra::{Isometry3, Vector3};
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::gaussian;
use crate::Error;
use crate::input::{Scale, Source};
use crate::signal::Trajectory;

/// A camera whose frames come irregularly, in a map frame that is drawn at random.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CameraRig {
    /// The name of the segment that carries it.
    pub segment: String,
    /// sensor_from_camera.
    pub mounting: Isometry3<f64>,
    /// The mean frame rate, in Hz.
    pub rate: f64,
    /// White noise per axis, in m.
    pub position_noise: f64,
    /// White noise per axis, in rad. `None` gives positions only.
    pub orientation_noise: Option<f64>,
    /// Metres per unit of the trajectory. Any but one makes the camera monocular.
    pub scale: f64,
    /// What must be added to its stamps to get the IMUs' clock, in s.
    pub time_offset: f64,
    /// Whether the recording states the exact scale.
    pub is_scale_given: bool,
    /// Those that name one frame share their map. They need the same scale and clock.
    pub frame: Option<String>,
    /// Whether its map is the world, as the recording then states. Otherwise it is drawn at random.
    pub is_map_given: bool,
}

impl CameraRig {
    /// A metric camera at 30 Hz, with noise of 1 cm and 0.3°.
    pub fn new(segment: impl Into<String>) -> Self {
        let mounting = Isometry3::new(Vector3::new(0.04, -0.07, 0.05), Vector3::new(0.9, -0.4, 1.3));
        Self {
            segment: segment.into(),
            mounting,
            rate: 30.0,
            position_noise: 0.01,
            orientation_noise: Some(0.005),
            scale: 1.0,
            time_offset: 0.0,
            is_scale_given: false,
            frame: None,
            is_map_given: false,
        }
    }

    /// A satellite receiver: positions in the world at 1 Hz, with white noise of 2 m.
    pub fn satellite_receiver(segment: impl Into<String>) -> Self {
        Self {
            rate: 1.0,
            position_noise: 2.0,
            orientation_noise: None,
            is_scale_given: true,
            is_map_given: true,
            ..Self::new(segment)
        }
    }

    /// What a user would know of it.
    pub(super) fn camera(&self) -> Source {
        Source {
            scale: if self.is_scale_given {
                Scale::Given(self.scale)
            } else if self.scale == 1.0 {
                Scale::Metric
            } else {
                Scale::Unknown
            },
            frame: self.frame.clone(),
            world_from_map: self.is_map_given.then(Isometry3::identity),
            ..Source::new(&self.segment)
        }
    }

    /// `sensor` gives map_from_sensor at a time.
    pub(super) fn film(
        &self,
        duration: f64,
        sensor: impl Fn(f64) -> Isometry3<f64>,
        random: &mut ChaCha8Rng,
    ) -> Result<Trajectory, Error> {
        let (mut times, mut poses) = (Vec::new(), Vec::new());
        for frame in 0..(duration * self.rate) as usize {
            let time = (frame as f64 + random.random_range(0.0..0.8)) / self.rate;
            let noise = Isometry3::new(
                gaussian(random) * self.position_noise,
                gaussian(random) * self.orientation_noise.unwrap_or_default(),
            );
            let mut pose = sensor(time) * self.mounting * noise;
            pose.translation.vector /= self.scale;
            times.push(time - self.time_offset);
            poses.push(pose);
        }
        match self.orientation_noise {
            Some(_) => Trajectory::new(times, poses),
            None => Trajectory::from_positions(times, poses.iter().map(|pose| pose.translation.vector)),
        }
    }
}
