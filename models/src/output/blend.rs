//! Continues a result with that of the next block, which is moved onto it and faded in over their overlap.

use std::ops::Range;

use crate::body::Body;
use crate::output::stitch::stitch;
use crate::problem::Fixes;
use crate::result::Reconstruction;
use crate::signal::trajectory::pose_at;

/// The time that consecutive blocks share, in s. The outer quarters, where a block knows least, are not used.
pub(crate) const OVERLAP: f64 = 16.0;

/// Moves each unjoined part of the body in `later` to where `whole` has it. Each has drifted in its own way.
pub(crate) fn align(whole: &Reconstruction, later: &mut Reconstruction, body: &Body, given: Fixes) {
    let middle = later.keyframe_times[0] + 0.5 * OVERLAP;
    let faces_north = later.summary.magnetometer.is_some() && whole.summary.magnetometer.is_some();
    let north = if faces_north { Fixes::HEADING } else { Fixes::NOTHING };
    // A block that the camera does not reach knows nothing of its map.
    let given = if later.summary.observed.heading { given } else { Fixes::NOTHING };
    for root in body.roots() {
        let motion = stitch(&whole.pose_at(root, middle), &later.pose_at(root, middle), given.union(north));
        for segment in body.part(root) {
            later.tracks[segment].move_by(&motion);
            later.summary.update_sources(|source| {
                if source.segment == body.name(segment) {
                    source.move_by(&motion);
                }
            });
        }
    }
}

/// Fills in the poses and keyframes of `whole` up to the end of `later`. It must have the times already.
pub(crate) fn fade_in(whole: &mut Reconstruction, later: &Reconstruction) {
    let span: Range<f64> = later.keyframe_times[0]..later.keyframe_times[later.keyframe_times.len() - 1];
    let middle = span.start + 0.5 * OVERLAP;
    let rows = whole.times.partition_point(|time| *time < span.start)
        ..whole.times.partition_point(|time| *time <= span.end + 1e-6);
    let switch_at = if whole.keyframe_times.is_empty() { span.start } else { middle };
    let [kept, skipped] =
        [&*whole, later].map(|result| result.keyframe_times.partition_point(|time| *time < switch_at));
    whole.keyframe_times.splice(kept.., later.keyframe_times[skipped..].iter().copied());
    for (track, later_track) in whole.tracks.iter_mut().zip(&later.tracks) {
        track.keyframes.splice(kept.., later_track.keyframes[skipped..].iter().copied());
        track.poses.reserve_exact(whole.times.len() - track.poses.len());
        for (row, time) in rows.clone().zip(&whole.times[rows.clone()]) {
            let pose = pose_at(&later.times, &later_track.poses, *time);
            let share = (0.5 + 2.0 * (time - middle) / OVERLAP).clamp(0.0, 1.0);
            match track.poses.get_mut(row) {
                Some(earlier) => *earlier = earlier.try_lerp_slerp(&pose, share, 1e-12).unwrap_or(pose),
                None => track.poses.push(pose),
            }
        }
    }
}
