//! Finds the cheapest hypothesis and its closest rivals.

use std::collections::HashSet;

use super::hypothesis::{Costs, Hypothesis};
use crate::body::{Anatomy, Part};

/// How many partial hypotheses are kept for each number of placed sensors.
const BEAM: usize = 150;

#[derive(Clone, Copy, Debug)]
pub(super) struct Scored {
    pub hypothesis: Hypothesis,
    pub cost: f64,
}

fn keep_cheapest(scored: &mut Vec<Scored>, count: usize) {
    scored.retain(|scored| scored.cost.is_finite());
    scored.sort_by(|left, right| left.cost.total_cmp(&right.cost));
    scored.truncate(count);
}

/// Fills the slots in their order. Each sensor's cost counts from the least that it can be, so that hypotheses
/// that have placed different sensors can be compared.
fn beam_search(costs: &Costs) -> Vec<Hypothesis> {
    let sensors = costs.evidence.sensors();
    let least: Vec<f64> = sensors.clone().map(|sensor| costs.least(sensor)).collect();
    let mut by_count = vec![Vec::new(); sensors.len().min(Anatomy::COUNT) + 1];
    by_count[0].push(Scored { hypothesis: Hypothesis::default(), cost: 0.0 });
    for slot in 0..Anatomy::COUNT {
        for count in (1..by_count.len()).rev() {
            let mut longer = std::mem::take(&mut by_count[count]);
            for Scored { hypothesis, cost } in &by_count[count - 1] {
                let free = sensors.clone().filter(|sensor| hypothesis.slot_of(*sensor).is_none());
                longer.extend(free.map(|sensor| Scored {
                    hypothesis: hypothesis.with(slot, sensor),
                    cost: cost + costs.of_slot(hypothesis, slot, sensor)
                        - if count > 1 { least[sensor] } else { 0.0 },
                }));
            }
            keep_cheapest(&mut longer, BEAM);
            by_count[count] = longer;
        }
    }
    by_count.into_iter().flatten().map(|scored| scored.hypothesis).collect()
}

/// What one move makes of a hypothesis: a sensor elsewhere or nowhere, or the ends of two limbs exchanged.
fn neighbours(costs: &Costs, hypothesis: Hypothesis) -> Vec<Hypothesis> {
    use Part::*;
    const LEG: [Part; 3] = [Thigh, Shank, Foot];
    const ARM: [Part; 4] = [Scapula, UpperArm, Forearm, Hand];
    let moved = (0..Anatomy::COUNT).flat_map(|slot| {
        costs
            .evidence
            .sensors()
            .map(move |sensor| hypothesis.with(slot, sensor))
            .chain([hypothesis.without(slot)])
    });
    let mirrored = (0..=LEG.len()).flat_map(|leg| {
        (0..=ARM.len()).map(move |arm| hypothesis.mirrored(&LEG[leg..]).mirrored(&ARM[arm..]))
    });
    moved.chain(mirrored).collect()
}

/// Distinct hypotheses that the hints allow, the cheapest first. They include all of its neighbours.
pub(super) fn ranked(costs: &Costs) -> Vec<Scored> {
    let mut seen = HashSet::new();
    let mut score = |hypothesis: Hypothesis| {
        seen.insert(hypothesis).then(|| Scored { hypothesis, cost: costs.total(&hypothesis) })
    };
    let mut all: Vec<Scored> = beam_search(costs).into_iter().filter_map(&mut score).collect();
    let mut searched = None;
    loop {
        keep_cheapest(&mut all, usize::MAX);
        match all.first().map(|best| best.hypothesis).filter(|best| Some(*best) != searched) {
            Some(best) => {
                all.extend(neighbours(costs, best).into_iter().filter_map(&mut score));
                searched = Some(best);
            }
            None => return all,
        }
    }
}
