//! A skeleton's motion, packed for the page.

use kinegraph_models::biomechanics::Skeleton;
use kinegraph_models::{Part, Side};
use nalgebra::{Point3, UnitQuaternion, Vector3};
use serde::Serialize;

use super::series::Packed;
use crate::{Error, Reconstruction};

/// Frames per second, at most.
const RATE: f64 = 40.0;

/// Two points, how thick the bone between them is in m, and its side: 1 right, −1 left, 0 neither.
type Bone = (usize, usize, f64, f64);

#[derive(Clone, Debug, Serialize)]
pub(super) struct Scene {
    name: String,
    bones: Vec<Bone>,
    /// The root's path.
    path: [Packed; 3],
    /// Per frame, every point relative to the root.
    points: Packed,
    camera: Option<[Packed; 3]>,
}

/// The points, each as a segment and a place in its frame, and the bones.
fn outline(skeleton: &Skeleton) -> (Vec<(usize, Vector3<f64>)>, Vec<Bone>) {
    let body = &skeleton.body;
    let mut points: Vec<_> = (0..body.segments().len()).map(|segment| (segment, Vector3::zeros())).collect();
    let style = |segment: usize| {
        body.anatomy(segment).map_or((0.03, 0.0), |anatomy| {
            (0.04, if anatomy.side == Side::Middle { 0.0 } else { anatomy.side.sign() })
        })
    };
    let mut bones: Vec<Bone> =
        body.joints().map(|(parent, child)| (parent, child, style(parent).0, style(parent).1)).collect();
    for (segment, tip) in skeleton.tips.iter().enumerate() {
        let mut add = |from: Vector3<f64>, to: Vector3<f64>, thickness: f64, side: f64| {
            points.extend([(segment, from), (segment, to)]);
            bones.push((points.len() - 2, points.len() - 1, thickness, side));
        };
        match (tip, body.anatomy(segment).map(|anatomy| anatomy.part)) {
            (Some(_), Some(Part::Head)) => {
                let centre = Vector3::new(0.02, 0.13, 0.0);
                add(Vector3::zeros(), centre, 0.04, 0.0);
                add(centre, centre + Vector3::y() * 0.03, 0.16, 0.0);
                add(centre, centre + Vector3::x() * 0.11, 0.03, 0.0);
            }
            // A lone sensor has no shape, so its axes are drawn.
            (Some(_), None) if body.segments().len() == 1 => (0..3).for_each(|axis| {
                add(Vector3::zeros(), Vector3::ith(axis, 0.15), 0.012, [1.0, -1.0, 0.0][axis])
            }),
            (Some(tip), _) => add(Vector3::zeros(), *tip, style(segment).0, style(segment).1),
            (None, _)
                if segment == body.root()
                    && skeleton.frames[segment].translation.vector == Vector3::zeros() =>
            {
                body.children(segment)
                    .take(1)
                    .for_each(|child| add(Vector3::zeros(), -skeleton.offsets[child], style(segment).0, 0.0));
            }
            (None, _) => {}
        }
    }
    (points, bones)
}

impl Scene {
    /// `leader` is the result whose heading this one is turned to, so that methods can be overlaid.
    pub fn new(result: &Reconstruction, leader: &Reconstruction, budget: usize) -> Result<Self, Error> {
        let skeleton = Skeleton::new(result)?;
        let (root, (outline, bones)) = (skeleton.body.root(), outline(&skeleton));
        let (start, end) = (result.times[0], result.times[result.times.len() - 1]);
        let frames = (((end - start) * RATE) as usize).min(budget / (3 * outline.len() + 6)).max(2);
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
            points.extend(outline.iter().flat_map(|(segment, place)| {
                (turn * (poses[*segment] * Point3::from(*place) - poses[root].translation.vector).coords)
                    .data
                    .0[0]
            }));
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
            bones,
            path: pack(path),
            points: Packed::new(&points),
            camera: camera.map(pack),
        })
    }
}
