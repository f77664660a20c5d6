//! A skeleton's motion, packed for the page.

use kinegraph_models::biomechanics::Skeleton;

use nalgebra::{UnitQuaternion, Vector3};
use serde::Serialize;

use super::outline::{POSE_NUMBERS, Solid, pose_points, solids};
use super::series::Packed;
use crate::outcome::footfalls::Footfall;
use crate::{Error, Reconstruction};

/// Frames per second, at most.
const RATE: f64 = 40.0;

#[derive(Clone, Debug, Serialize)]
pub(super) struct Scene {
    name: String,
    solids: Vec<Solid>,
    /// The root's path.
    path: [Packed; 3],
    /// Per frame, the points of every segment's pose, relative to the root.
    points: Packed,
    camera: Option<[Packed; 3]>,
}

impl Scene {
    /// `leader` is the result whose heading this one is turned to, so that methods can be overlaid.
    pub fn new(result: &Reconstruction, leader: &Reconstruction, budget: usize) -> Result<Self, Error> {
        let skeleton = Skeleton::new(result)?;
        let (root, per_frame) = (skeleton.body.root(), POSE_NUMBERS * result.tracks.len());
        let (start, end) = (result.times[0], result.times[result.times.len() - 1]);
        let frames = (((end - start) * RATE) as usize).min(budget / (per_frame + 6)).max(2);
        let rows: Vec<usize> = (0..frames)
            .map(|frame| {
                result
                    .times
                    .partition_point(|time| {
                        *time < start + (end - start) * frame as f64 / (frames - 1) as f64
                    })
                    .min(result.times.len() - 1)
            })
            .collect();
        let offsets = rows.iter().filter_map(|row| {
            Some(
                leader.tracks[root].poses.get(*row)?.rotation
                    * result.tracks[root].poses[*row].rotation.inverse(),
            )
        });
        let turn: UnitQuaternion<f64> = crate::evaluation::mean_heading(&offsets.collect::<Vec<_>>());

        let (mut path, mut points) = (Vec::new(), Vec::new());
        for poses in rows.iter().map(|row| skeleton.poses(result, *row)) {
            path.push(poses[root].translation.vector);
            points.extend(pose_points(&poses, root).flat_map(|point| <[f64; 3]>::from(turn * point)));
        }
        let camera = result
            .summary
            .camera
            .as_ref()
            .and_then(|camera| Some((result.track(&camera.segment)?, camera.mounting())));
        let camera = camera.map(|(track, mounting)| {
            rows.iter().map(|row| (track.poses[*row] * mounting).translation.vector).collect::<Vec<_>>()
        });
        let pack = |path: Vec<Vector3<f64>>| {
            [0, 1, 2].map(|axis| Packed::new(&path.iter().map(|point| point[axis]).collect::<Vec<_>>()))
        };
        Ok(Self {
            name: result.summary.method.clone(),
            solids: solids(&skeleton),
            path: pack(path),
            points: Packed::interleaved(&points, per_frame),
            camera: camera.map(pack),
        })
    }
}

/// The footfalls, in columns.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Footprints {
    /// 1 for the right foot, and −1 for the left.
    side: Vec<i8>,
    /// Since the start in s, in the world in m, and in degrees.
    time: Vec<f32>,
    place: Vec<[f32; 3]>,
    heading: Vec<i16>,
}

impl Footprints {
    /// A page has room for the first ones of a long walk.
    const MOST: usize = 10_000;

    pub fn new(footfalls: &[Footfall], origin: f64) -> Option<Self> {
        let shown = || footfalls.iter().take(Self::MOST);
        let rounded = |value: f64| ((value * 100.0).round() / 100.0) as f32;
        (!footfalls.is_empty()).then(|| Self {
            side: shown().map(|footfall| footfall.side.sign() as i8).collect(),
            time: shown().map(|footfall| rounded(footfall.time - origin)).collect(),
            place: shown().map(|footfall| footfall.place.map(rounded).into()).collect(),
            heading: shown().map(|footfall| footfall.heading.round() as i16).collect(),
        })
    }
}
