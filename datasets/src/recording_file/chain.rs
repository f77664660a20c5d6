//! The `[chain]` table: a user's own Denavit–Hartenberg chain, for the chain filters.

use kinegraph_models::Body;
use kinegraph_models::chain::{Chain, DhRow, WristCamera};
use nalgebra::{Isometry3, Vector2};
use serde::Deserialize;
use toml::Spanned;

use super::Source;
use super::schema::rotation;
use crate::read::table::Table;
use crate::{Error, limits};

/// x, y, z, qx, qy, qz, qw.
type Pose = [f64; 7];

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ChainEntry {
    joints: Spanned<Vec<Spanned<JointEntry>>>,
    carrier: Option<Spanned<String>>,
    base: Option<Spanned<Pose>>,
    pub wrist: Option<Spanned<String>>,
    wrist_camera: Option<Spanned<Pose>>,
}

/// In m and degrees.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct JointEntry {
    a: f64,
    alpha: f64,
    d: f64,
    theta: f64,
    start: f64,
    segment: Option<Spanned<String>>,
    sensor: Option<Spanned<Pose>>,
}

fn pose(source: &Source, entry: Option<&Spanned<Pose>>) -> Result<Isometry3<f64>, Error> {
    let Some(entry) = entry else { return Ok(Isometry3::identity()) };
    let [x, y, z, quaternion @ ..] = *entry.get_ref();
    let norm = quaternion.iter().map(|part| part * part).sum::<f64>().sqrt();
    if (norm - 1.0).abs() < 0.05 && (x + y + z).is_finite() {
        Ok(Isometry3::from_parts([x, y, z].into(), rotation(quaternion)))
    } else {
        Err(source.error(entry.span().start, "a pose is [x, y, z, qx, qy, qz, qw], with a unit quaternion"))
    }
}

impl ChainEntry {
    pub fn chain(&self, source: &Source, body: &Body) -> Result<Chain, Error> {
        if !(1..=limits::CHAIN_JOINTS).contains(&self.joints.get_ref().len()) {
            return Err(source.error(
                self.joints.span().start,
                format!("a chain has 1 to {} joints", limits::CHAIN_JOINTS),
            ));
        }
        let segment =
            |name: &Option<Spanned<String>>| name.as_ref().map(|name| source.segment(body, name)).transpose();
        let mut chain = Chain::default();
        (chain.carrier, chain.base) = (segment(&self.carrier)?, pose(source, self.base.as_ref())?);
        for entry in self.joints.get_ref() {
            let joint = entry.get_ref();
            if !(joint.a + joint.alpha + joint.d + joint.theta + joint.start).is_finite() {
                return Err(source.error(entry.span().start, "a joint's numbers must be finite"));
            }
            let mut row = DhRow::new(joint.a, joint.alpha.to_radians(), joint.d, joint.theta.to_radians());
            row.sensor = segment(&joint.segment)?.zip(Some(pose(source, joint.sensor.as_ref())?));
            chain.rows.push(row);
            chain.start.push(joint.start.to_radians());
        }
        Ok(chain)
    }

    pub fn wrist_camera(&self, source: &Source) -> Result<Option<WristCamera>, Error> {
        let Some(name) = &self.wrist else { return Ok(None) };
        let columns =
            Table::read(&source.existing(name.get_ref(), name.span().start)?)?.columns(&[0, 1, 2])?;
        let sighting = |row: usize| {
            (columns.values[0][row], Vector2::new(columns.values[1][row], columns.values[2][row]))
        };
        let mut camera = WristCamera::default();
        camera.pose = pose(source, self.wrist_camera.as_ref())?;
        camera.sightings = (0..columns.lines.len())
            .map(sighting)
            .filter(|(time, seen)| (time + seen.sum()).is_finite())
            .collect();
        camera.sightings.sort_by(|left, right| left.0.total_cmp(&right.0));
        Ok(Some(camera))
    }
}
