//! Where the feet stood.

use kinegraph_models::biomechanics::{Skeleton, Stride};
use kinegraph_models::{Part, Side};
use nalgebra::Vector3;

use crate::Reconstruction;

/// The share of a contact after which the foot lies flat.
const FLAT: f64 = 0.4;
/// From the ankle to the middle of an adult's sole, in the foot's frame, in m.
const SOLE: Vector3<f64> = Vector3::new(0.065, -0.07, 0.0);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Footfall {
    pub side: Side,
    /// The initial contact, on the result's clock, in s.
    pub time: f64,
    /// The middle of the sole, in the world.
    pub place: Vector3<f64>,
    /// Of the toes, from the world's x towards y, in degrees.
    pub heading: f64,
}

/// That of each stride's start, and of its end where no stride follows. Only a foot's own sensor shows them.
pub(super) fn footfalls(skeleton: &Skeleton, result: &Reconstruction, strides: &[Stride]) -> Vec<Footfall> {
    let body = &skeleton.body;
    let footfall = |stride: &Stride, time: f64| {
        let is_foot = |segment: &usize| {
            body.anatomy(*segment)
                .is_some_and(|anatomy| (anatomy.part, anatomy.side) == (Part::Foot, stride.side))
        };
        let foot = body.sensors().find(is_foot)?;
        let row = result.times.partition_point(|other| *other < time + FLAT * stride.contact_time());
        let pose = (1..result.times.len()).contains(&row).then(|| skeleton.poses(result, row)[foot])?;
        let forward = pose.rotation * Vector3::x();
        let place = pose.translation.vector + pose.rotation * SOLE;
        Some(Footfall { side: stride.side, time, place, heading: forward.y.atan2(forward.x).to_degrees() })
    };
    let of_stride = |(index, stride): (usize, &Stride)| {
        let next = strides[index + 1..].iter().find(|other| other.side == stride.side);
        let is_last = next.is_none_or(|next| next.start > stride.end + stride.contact_time());
        [footfall(stride, stride.start), footfall(stride, stride.end).filter(|_| is_last)]
    };
    let mut all: Vec<Footfall> = strides.iter().enumerate().flat_map(of_stride).flatten().collect();
    all.sort_by(|left, right| left.time.total_cmp(&right.time));
    all
}
