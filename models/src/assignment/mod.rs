//! Finds from their signals which sensor sat on which segment.
//!
//! Two sensors share a joint if some point has the same acceleration in both. Where those points lie, and how
//! far each sensor tilts, shows whether the body is a person's, and which limb is which.

mod build;
mod evidence;
mod excerpts;
mod hypothesis;
mod search;
mod sides;
mod tree;

use self::evidence::Evidence;
use self::excerpts::Excerpt;
use self::hypothesis::{Costs, Hypothesis};
use self::search::Scored;
use crate::body::{Anatomy, Part, Side};
use crate::signal::ImuStream;

/// More motion than this, in s, is thinned out. It would take longer and show no more.
const ENOUGH_MOTION: f64 = 60.0;
/// Every pair of sensors is tried, so there is a limit.
const MOST_SENSORS: usize = 32;
/// The logarithms of odds of 3 to 1, and of 100 to 1.
const LIKELY: f64 = 1.1;
const SURE: f64 = 4.6;

/// What is known of a sensor's place beforehand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hint {
    /// Nothing.
    Anywhere,
    /// The kind of its segment, but not the side.
    Part(Part),
    /// Its segment.
    Segment(Anatomy),
}

impl Hint {
    fn allows(self, segment: Option<Anatomy>) -> bool {
        match self {
            Self::Anywhere => true,
            Self::Part(part) => segment.is_some_and(|segment| segment.part == part),
            Self::Segment(known) => segment == Some(known),
        }
    }
}

/// How clearly the motion favours one answer over all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Certainty {
    /// By odds of less than 3 to 1.
    Unsure,
    /// By more than that.
    Likely,
    /// By more than 100 to 1.
    Sure,
}

impl Certainty {
    fn of_margin(nats: f64) -> Self {
        match nats {
            SURE.. => Self::Sure,
            LIKELY.. => Self::Likely,
            _ => Self::Unsure,
        }
    }
}

/// Where the motion puts one sensor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SensorPlace {
    /// Its human segment, if that is at least likely.
    pub segment: Option<Anatomy>,
    /// The kind of its segment, which may be likely though its side is not.
    pub part: Option<Part>,
    /// The sensor that it shares a joint with, towards the root.
    pub parent: Option<usize>,
    /// That of its segment if it has one, and else that of its parent.
    pub certainty: Certainty,
}

/// The certainty of what the best of some ranked hypotheses answers to a question.
fn certainty<T: PartialEq>(ranked: &[Scored], answer: impl Fn(&Hypothesis) -> T) -> Certainty {
    let best = answer(&ranked[0].hypothesis);
    let weight = |agrees: bool| {
        let those = ranked.iter().filter(|other| (answer(&other.hypothesis) == best) == agrees);
        those.map(|other| (ranked[0].cost - other.cost).exp()).sum::<f64>()
    };
    Certainty::of_margin((weight(true) / weight(false)).ln())
}

fn place_on_person(ranked: &[Scored], sensor: usize) -> SensorPlace {
    let best = &ranked[0].hypothesis;
    let part_of = |hypothesis: &Hypothesis| hypothesis.segment_of(sensor).map(|segment| segment.part);
    let of_segment = certainty(ranked, |hypothesis| hypothesis.segment_of(sensor));
    let segment = best.segment_of(sensor).filter(|_| of_segment >= Certainty::Likely);
    SensorPlace {
        segment,
        part: part_of(best).filter(|_| certainty(ranked, part_of) >= Certainty::Likely),
        parent: best.parent_of(sensor),
        certainty: match segment {
            Some(_) => of_segment,
            None => certainty(ranked, |hypothesis| hypothesis.parent_of(sensor)),
        },
    }
}

/// A body gets human segments if a hint names one, or if it is surely a person's and shows a limb's side. A trunk
/// alone is too like the links of any chain.
fn places(evidence: &Evidence, ranked: &[Scored]) -> Vec<SensorPlace> {
    let on_person: Vec<SensorPlace> =
        evidence.sensors().map(|sensor| place_on_person(ranked, sensor)).collect();
    let Some(as_rig) = ranked.iter().find(|scored| scored.hypothesis == Hypothesis::default()) else {
        return on_person;
    };
    let has_limb =
        on_person.iter().filter_map(|place| place.segment).any(|segment| segment.side != Side::Middle);
    match (as_rig.cost - ranked[0].cost >= SURE, has_limb) {
        (true, true) => on_person,
        (true, false) => {
            let with_part = |(place, own): (SensorPlace, SensorPlace)| SensorPlace {
                part: own.part.filter(|part| part.sides().len() > 1),
                ..place
            };
            tree::places(evidence).into_iter().zip(on_person).map(with_part).collect()
        }
        (false, _) => tree::places(evidence),
    }
}

/// At most [`ENOUGH_MOTION`], spread evenly over all.
fn thinned(all: Vec<Excerpt>) -> Vec<Excerpt> {
    let share = ENOUGH_MOTION / all.iter().map(Excerpt::duration).sum::<f64>();
    let mut credit = 0.0;
    let is_kept = |excerpt: &Excerpt| {
        let is_kept = credit >= 0.0;
        credit += excerpt.duration() * (share - f64::from(is_kept));
        is_kept
    };
    all.into_iter().filter(is_kept).collect()
}

/// The place of each sensor, or `None` if they hardly move, or are fewer than 2 or more than 32.
///
/// Each take has one stream for each hint, on one clock. Any other take is passed over.
pub fn find_places(
    takes: impl IntoIterator<Item = Vec<ImuStream>>,
    hints: &[Hint],
) -> Option<Vec<SensorPlace>> {
    if !(2..=MOST_SENSORS).contains(&hints.len()) {
        return None;
    }
    let whole_takes = takes.into_iter().filter(|streams| streams.len() == hints.len());
    let excerpts = thinned(whole_takes.flat_map(|streams| thinned(excerpts::excerpts(&streams))).collect());
    let evidence = (!excerpts.is_empty()).then(|| Evidence::new(&excerpts))?;
    let ranked = search::ranked(&Costs { evidence: &evidence, hints });
    (!ranked.is_empty()).then(|| places(&evidence, &ranked))
}
