//! Keeps the leading source's map where it is in the output, while the estimate of its place in the run's world
//! changes, and from run to run. A body that returns to a place in the room then returns to it in the output too.

use kinegraph_solvers::Key;
use nalgebra::{Isometry3, Point3};

use super::Run;
use crate::input::Scale;
use crate::output::stitch::stitch;

/// A run whose map puts the source further than this from where the last one had it has another map, in m.
const SAME_MAP: f64 = 0.5;

#[derive(Clone, Copy)]
pub(super) struct MapAnchor {
    /// The index of the source, and its map in the present run.
    source: usize,
    map: Key<Isometry3<f64>>,
    /// One of the source's first poses, in the map's units, and the same in the output.
    in_map: Isometry3<f64>,
    in_output: Isometry3<f64>,
}

impl Run {
    /// The level motion that brings an anchor's pose in the run's world to that in the output.
    fn anchored(&self, anchor: &MapAnchor) -> Isometry3<f64> {
        let source = &self.model.sources[0];
        let in_world = source.maps[source.main_map].estimate(&self.graph).place(&anchor.in_map);
        stitch(&anchor.in_output, &in_world, self.model.given)
    }

    /// Moves the output of the leading source's group by its anchor. A new map gets a new anchor.
    ///
    /// A map's estimate moves far while its scale is being found, or if no IMU carries the source. Any other is steady, and
    /// following it would only add its noise.
    pub(super) fn keep_map_in_place(&mut self) {
        let leading = self.model.sources.first().filter(|_| !self.model.given.position);
        let Some(source) =
            leading.filter(|source| source.settings.scale == Scale::Unknown || !source.is_carried)
        else {
            return;
        };
        let (map, segment) = (source.maps[source.main_map], source.id.segment);
        let Some(anchor) = self.anchor.filter(|anchor| anchor.map == map.frame) else {
            self.anchor = source.attached.last().map(|attached| MapAnchor {
                source: source.index,
                map: map.frame,
                in_map: attached.frame.pose,
                in_output: self.alignments[segment].output_from_world
                    * map.estimate(&self.graph).place(&attached.frame.pose),
            });
            return;
        };
        let (motion, body) = (self.anchored(&anchor), &self.model.body);
        for member in body.group_of(segment).into_iter().flat_map(|root| body.part(root)) {
            self.alignments[member].output_from_world = motion;
        }
    }

    /// Takes over the anchor of the run before, if its map is still the same. The output continues that run's already.
    pub(super) fn take_over_anchor(&mut self, previous: &Self) {
        let both = previous.anchor.zip(self.model.sources.first());
        self.anchor =
            both.filter(|(anchor, source)| anchor.source == source.index).and_then(|(anchor, source)| {
                let anchor = MapAnchor { map: source.maps[source.main_map].frame, ..anchor };
                let here =
                    Point3::from(self.graph.value(self.newest().nodes[source.id.segment].state).position);
                let gap = self.anchored(&anchor) * here
                    - self.alignments[source.id.segment].output_from_world * here;
                (gap.norm() < SAME_MAP).then_some(anchor)
            });
        self.keep_map_in_place();
    }
}
