//! What a summary says of sources and links.

use nalgebra::{Isometry3, UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

use crate::body::Body;
use crate::input::SourceId;
use crate::input::calibration::{Known, KnownSource};
use crate::result::Summary;

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// A source's calibration. Where its map was reset, scale and map are those of the longest part.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SourceSummary {
    /// What messages and the live stream call it. Empty in an older file.
    pub name: String,
    /// The segment that carries it.
    pub segment: String,
    /// How many of the recording's sources come before it.
    pub index: usize,
    /// How many of those are on its segment.
    #[serde(skip_serializing_if = "is_zero")]
    pub(crate) rank: usize,
    /// The name of its frame.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frame: Option<String>,
    /// Metres per unit of the trajectory.
    pub scale: f64,
    /// Metres per unit.
    pub scale_std: f64,
    /// What to add to its stamps to get the root sensor's clock, in s.
    pub time_offset: f64,
    /// s.
    pub time_offset_std: f64,
    /// From the sensor to the source, in the sensor's frame, in m.
    pub lever_arm: Vector3<f64>,
    /// m.
    pub lever_arm_std: Vector3<f64>,
    /// sensor_from_source as x, y, z, w; the identity if the trajectory has only positions.
    pub rotation: UnitQuaternion<f64>,
    /// About its axes, in rad.
    pub rotation_std: Vector3<f64>,
    /// world_from_map as x, y, z, w.
    pub map_rotation: UnitQuaternion<f64>,
    /// About the map's axes, in rad.
    pub map_rotation_std: Vector3<f64>,
    /// The map's origin in the world, in m.
    pub map_origin: Vector3<f64>,
    /// Along the map's axes, in m.
    pub map_origin_std: Vector3<f64>,
    /// The start and end of each time that its poses cover, in s. Outside them, position drifts.
    pub covered: Vec<[f64; 2]>,
    /// How far the trajectory is from the result, RMS, in m.
    pub position_residual: f64,
    /// How far its orientations are from the result, RMS, in rad.
    pub orientation_residual: Option<f64>,
}

impl SourceSummary {
    /// Follows a rigid motion of the result.
    pub(crate) fn move_by(&mut self, motion: &Isometry3<f64>) {
        let map = motion * Isometry3::from_parts(self.map_origin.into(), self.map_rotation);
        (self.map_origin, self.map_rotation) = (map.translation.vector, map.rotation);
    }

    /// sensor_from_source.
    pub fn mounting(&self) -> Isometry3<f64> {
        Isometry3::from_parts(self.lever_arm.into(), self.rotation)
    }

    /// `None` if the body lacks its segment.
    pub(super) fn known(&self, body: &Body) -> Option<KnownSource> {
        Some(KnownSource {
            id: SourceId { segment: body.index(&self.segment)?, rank: self.rank },
            up: self.frame.clone().map(|frame| (frame, self.map_rotation.inverse() * Vector3::z())),
            lever_arm: Known::new(self.lever_arm, Some(self.lever_arm_std)),
            rotation: self.orientation_residual.map(|_| Known::new(self.rotation, Some(self.rotation_std))),
        })
    }
}

/// One [`Link`](crate::Link) that held at some time. Its lists have an entry for each of its one or two segments.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LinkSummary {
    /// Their names.
    pub segments: Vec<String>,
    /// From each one's sensor to the point, in that sensor's frame, in m.
    pub points: Vec<Vector3<f64>>,
    /// m.
    pub points_std: Vec<Vector3<f64>>,
    /// How far the two sides come apart, RMS per axis, in m.
    pub noise: f64,
}

impl LinkSummary {
    /// Whether its sides stayed together.
    pub(crate) fn has_held(&self) -> bool {
        /// RMS per axis, in m.
        const WIDEST: f64 = 0.045;
        self.noise < WIDEST
    }
}

impl Summary {
    /// Every source that was used, also in an older file, which has only its `camera`.
    pub fn all_sources(&self) -> &[SourceSummary] {
        if self.sources.is_empty() { self.camera.as_slice() } else { &self.sources }
    }

    pub(crate) fn set_sources(&mut self, mut sources: Vec<SourceSummary>) {
        sources.sort_by_key(|source| source.index);
        (self.camera, self.sources) = (sources.first().cloned(), sources);
    }

    pub(crate) fn update_sources(&mut self, update: impl FnMut(&mut SourceSummary)) {
        let mut sources = self.all_sources().to_vec();
        sources.iter_mut().for_each(update);
        self.set_sources(sources);
    }
}
