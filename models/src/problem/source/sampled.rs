//! A source on a segment without an IMU is read at the keyframes, and gives that segment's pose between them.

use kinegraph_solvers::Graph;
use nalgebra::Isometry3;

use super::{Place, SourceModel};
use crate::Error;
use crate::initialisation::source::sampling::sample;

impl SourceModel {
    /// Adds its pose at a keyframe, unless it has one there or later, or no frame near that time.
    pub fn attach_at_keyframe(&mut self, graph: &mut Graph, place: &Place) -> Result<(), Error> {
        let time = place.keyframe.time;
        let Some(now) =
            sample(&self.frames, time - self.assumed_offset).filter(|_| time > self.sampled_until)
        else {
            return Ok(());
        };
        let rate = graph.value(self.mounting.rotation) * now.rate;
        let pose = self.add_pose(graph, place, now.frame.time, Some(rate))?;
        graph.stamp(pose, time);
        self.attached.push(self.tie_to_map(graph, place, now.frame, pose)?);
        self.sampled_until = time;
        Ok(())
    }

    /// world_from_sensor of a segment that follows it, if it has a frame near that time.
    pub fn segment_pose(&self, graph: &Graph, time: f64) -> Option<Isometry3<f64>> {
        let stamp = time - graph.value(self.mounting.time_offset);
        let frame = sample(&self.frames, stamp).filter(|_| self.is_frame_of_segment)?.frame;
        Some(self.maps[frame.map].estimate(graph).place(&frame.pose) * self.mounting(graph).inverse())
    }
}
