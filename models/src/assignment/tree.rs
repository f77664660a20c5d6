//! The joints of a body that is not a person's: the spanning tree whose pairs of sensors fit best.

use super::evidence::Evidence;
use super::{Certainty, SensorPlace};

/// Only a joint with more agreement than this can be sure. With less, a segment without a sensor may lie between.
const RIGID: f64 = 0.95;

/// Each sensor's parent in the minimum spanning tree, from the first sensor on (Prim's algorithm).
fn parents(evidence: &Evidence) -> Vec<Option<usize>> {
    let mut parents = vec![None; evidence.sensors().len()];
    loop {
        let is_reached = |sensor: &usize| *sensor == 0 || parents[*sensor].is_some();
        let cost = |[parent, child]: &[usize; 2]| evidence.pair(*parent, *child).cost;
        let cheapest =
            crossing(evidence, &is_reached).min_by(|left, right| cost(left).total_cmp(&cost(right)));
        match cheapest {
            Some([parent, child]) => parents[child] = Some(parent),
            None => return parents,
        }
    }
}

/// The pairs from a sensor within a set to one outside it.
fn crossing(evidence: &Evidence, is_within: &impl Fn(&usize) -> bool) -> impl Iterator<Item = [usize; 2]> {
    let outside = move || evidence.sensors().filter(move |sensor| !is_within(sensor));
    evidence.sensors().filter(is_within).flat_map(move |inner| outside().map(move |outer| [inner, outer]))
}

/// How much more the next best joint costs that would join the same two parts of the tree, in nats.
fn margin(evidence: &Evidence, parents: &[Option<usize>], [parent, child]: [usize; 2]) -> f64 {
    let is_below =
        |sensor: &usize| std::iter::successors(Some(*sensor), |own| parents[*own]).any(|own| own == child);
    let others = crossing(evidence, &is_below).filter(|pair| *pair != [child, parent]);
    others.map(|[inner, outer]| evidence.pair(inner, outer).cost).fold(f64::INFINITY, f64::min)
        - evidence.pair(parent, child).cost
}

pub(super) fn places(evidence: &Evidence) -> Vec<SensorPlace> {
    let parents = parents(evidence);
    let place = |child: usize| {
        let parent = parents[child].filter(|parent| evidence.pair(*parent, child).is_joint());
        let certainty = parent.map_or(Certainty::Unsure, |parent| {
            let most = if evidence.pair(parent, child).agreement > RIGID {
                Certainty::Sure
            } else {
                Certainty::Likely
            };
            Certainty::of_margin(margin(evidence, &parents, [parent, child])).min(most)
        });
        SensorPlace { segment: None, part: None, parent, certainty }
    };
    evidence.sensors().map(place).collect()
}
