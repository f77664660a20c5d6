//! Which sensor is on which human segment, and what that costs.

use std::sync::LazyLock;

use super::Hint;
use super::build::{joint_cost, length_cost, tilt_cost};
use super::evidence::Evidence;
use crate::body::{Anatomy, Part};

// How unusual a set-up is, in nats.
/// A worn segment that shares no joint with those that are placed before it, or whose sensor fits none. It is so
/// much more than a spare that holding still does not make a trunk of a sensor on a table.
const DETACHED: f64 = 7.0;
/// A sensor that is on no segment of the person.
const SPARE: f64 = 5.0;
/// A segment that is seldom given a sensor.
const SELDOM_WORN: f64 = 2.0;

/// A human segment that a sensor may be on.
pub(super) struct Slot {
    pub segment: Anatomy,
    /// The slots that it can share a joint with, the nearest first.
    above: Vec<usize>,
}

/// Parents come first, and each limb is finished before the next begins.
pub(super) static SLOTS: LazyLock<Vec<Slot>> = LazyLock::new(|| {
    let is_in_leg =
        |segment: &Anatomy| matches!(segment.part, Part::Pelvis | Part::Thigh | Part::Shank | Part::Foot);
    let mut segments: Vec<Anatomy> = Anatomy::all().collect();
    segments.sort_by_key(|segment| (!is_in_leg(segment), segment.side.suffix()));
    let slot = |segment: &Anatomy| {
        let jointed = segment.ancestors().filter(|above| segment.joint_with(*above).is_some());
        let above = jointed.filter_map(|above| segments.iter().position(|other| *other == above)).collect();
        Slot { segment: *segment, above }
    };
    segments.iter().map(slot).collect()
});

/// For each slot, its sensor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Hypothesis([Option<u8>; Anatomy::COUNT]);

impl Hypothesis {
    pub fn sensor(&self, slot: usize) -> Option<usize> {
        self.0[slot].map(usize::from)
    }

    pub fn sensor_on(&self, segment: Anatomy) -> Option<usize> {
        self.sensor(SLOTS.iter().position(|slot| slot.segment == segment)?)
    }

    pub fn slot_of(&self, sensor: usize) -> Option<usize> {
        (0..Anatomy::COUNT).find(|slot| self.sensor(*slot) == Some(sensor))
    }

    pub fn segment_of(&self, sensor: usize) -> Option<Anatomy> {
        self.slot_of(sensor).map(|slot| SLOTS[slot].segment)
    }

    pub fn sensors(&self) -> impl Iterator<Item = usize> + use<> {
        self.0.into_iter().flatten().map(usize::from)
    }

    /// The worn slot that one shares a joint with.
    pub fn parent_slot(&self, slot: usize) -> Option<usize> {
        SLOTS[slot].above.iter().copied().find(|above| self.0[*above].is_some())
    }

    /// The sensor that one shares a joint with, towards the pelvis.
    pub fn parent_of(&self, sensor: usize) -> Option<usize> {
        self.sensor(self.parent_slot(self.slot_of(sensor)?)?)
    }

    /// With a sensor in a slot. What was there takes the sensor's former slot, if it had one.
    pub fn with(mut self, slot: usize, sensor: usize) -> Self {
        match self.slot_of(sensor) {
            Some(former) => self.0.swap(slot, former),
            None => self.0[slot] = u8::try_from(sensor).ok(),
        }
        self
    }

    pub fn without(mut self, slot: usize) -> Self {
        self.0[slot] = None;
        self
    }

    /// With the two sides of some parts exchanged.
    pub fn mirrored(mut self, parts: &[Part]) -> Self {
        for part in parts {
            let slots: Vec<usize> =
                (0..Anatomy::COUNT).filter(|slot| SLOTS[*slot].segment.part == *part).collect();
            self.0.swap(slots[0], slots[slots.len() - 1]);
        }
        self
    }
}

/// The costs of hypotheses, in nats. Every sensor but one is explained by one other, so that all hypotheses
/// account for the same data (Chow and Liu 1968).
pub(super) struct Costs<'a> {
    pub evidence: &'a Evidence,
    pub hints: &'a [Hint],
}

impl Costs<'_> {
    /// That of explaining a sensor by whichever of some others suits it best.
    fn by_any(&self, others: impl Iterator<Item = usize>, sensor: usize) -> Option<f64> {
        others.map(|other| self.evidence.pair(other, sensor).cost).reduce(f64::min)
    }

    /// The least that a sensor's mismatch can cost.
    pub fn least(&self, sensor: usize) -> f64 {
        self.by_any(self.evidence.sensors().filter(|other| *other != sensor), sensor).unwrap_or_default()
    }

    /// That of a sensor in a slot, given the slots before it.
    pub fn of_slot(&self, hypothesis: &Hypothesis, slot: usize, sensor: usize) -> f64 {
        let (evidence, segment) = (self.evidence, SLOTS[slot].segment);
        let is_anothers = |other: usize| other != sensor && self.hints[other] == Hint::Segment(segment);
        if !self.hints[sensor].allows(Some(segment)) || evidence.sensors().any(is_anothers) {
            return f64::INFINITY;
        }
        let is_seldom_worn = matches!(segment.part, Part::Lumbar | Part::Scapula);
        let own = tilt_cost(evidence, segment.part, sensor) + if is_seldom_worn { SELDOM_WORN } else { 0.0 };
        let worn_parent = |slot: usize| {
            let above = hypothesis.parent_slot(slot)?;
            Some((above, hypothesis.sensor(above)?))
        };
        let Some((above, parent)) = worn_parent(slot) else {
            let earlier = (0..slot).filter_map(|earlier| hypothesis.sensor(earlier));
            return own + self.by_any(earlier, sensor).map_or(0.0, |cost| cost + DETACHED);
        };
        let parent_part = SLOTS[above].segment.part;
        let length = worn_parent(above).map_or(0.0, |(_, grandparent)| {
            length_cost(evidence, parent_part, [grandparent, parent, sensor])
        });
        let pair = evidence.pair(parent, sensor);
        own + pair.cost
            + if pair.is_joint() { 0.0 } else { DETACHED }
            + joint_cost(evidence, [parent_part, segment.part], [parent, sensor])
            + length
    }

    /// That of the sensors that are on no segment. Without any segment, they are the links of a rig.
    fn of_the_rest(&self, hypothesis: &Hypothesis) -> f64 {
        let mut placed: Vec<usize> = hypothesis.sensors().collect();
        let each = if placed.is_empty() { 0.0 } else { SPARE };
        let mut rest: Vec<usize> =
            self.evidence.sensors().filter(|sensor| !placed.contains(sensor)).collect();
        if rest.iter().any(|sensor| !self.hints[*sensor].allows(None)) {
            return f64::INFINITY;
        }
        let mut total = 0.0;
        while let Some((index, cost)) = (rest.iter().enumerate())
            .map(|(index, sensor)| (index, self.by_any(placed.iter().copied(), *sensor).unwrap_or_default()))
            .min_by(|left, right| left.1.total_cmp(&right.1))
        {
            total += cost + each;
            placed.push(rest.swap_remove(index));
        }
        total
    }

    pub fn total(&self, hypothesis: &Hypothesis) -> f64 {
        let of_slot = |slot: usize| Some(self.of_slot(hypothesis, slot, hypothesis.sensor(slot)?));
        (0..Anatomy::COUNT).filter_map(of_slot).sum::<f64>()
            + self.of_the_rest(hypothesis)
            + super::sides::cost(self.evidence, hypothesis)
    }
}
