//! Gives each device a segment: its name, and its parent. The user's word comes first, then the names of the
//! files, then the motion.

use kinegraph_models::assignment::{Certainty, Hint, SensorPlace};
use kinegraph_models::{Anatomy, Part, Side};

use super::devices::{Device, Naming, named_segment};
use crate::{is_same_file_name, limits};

/// What a draft says of one device.
pub(super) struct Placement {
    pub name: String,
    /// Why it has that name, unless the user gave it.
    pub reason: Option<String>,
    pub parent: Option<usize>,
    /// Why it has that parent.
    pub parent_reason: String,
    pub is_left_out: bool,
}

/// What the names say of each device. Of two that claim the same segment, the first gets it.
pub(super) fn hints(devices: &[Device], namings: &[Naming]) -> Vec<Hint> {
    let mut hints: Vec<Hint> = Vec::new();
    for device in devices {
        let claim = match device.naming {
            Some(naming) => Anatomy::from_name(&namings[naming].segment).map(Hint::Segment),
            None => named_segment(device.first()).map(|(segment, is_sideless)| {
                if is_sideless { Hint::Part(segment.part) } else { Hint::Segment(segment) }
            }),
        };
        let is_taken = |claim: &Hint| matches!(claim, Hint::Segment(_)) && hints.contains(claim);
        hints.push(claim.filter(|claim| !is_taken(claim)).unwrap_or(Hint::Anywhere));
    }
    // A lumbar sensor that is the only one on the hips stands in for the pelvis.
    let is_worn = |part: Part| hints.iter().any(|hint| hinted_part(*hint) == Some(part));
    if is_worn(Part::Thigh) && !is_worn(Part::Pelvis) {
        for hint in
            hints.iter_mut().skip(namings.len()).filter(|hint| hinted_part(**hint) == Some(Part::Lumbar))
        {
            *hint = Anatomy::from_name("pelvis").map_or(Hint::Anywhere, Hint::Segment);
        }
    }
    hints
}

fn hinted_part(hint: Hint) -> Option<Part> {
    match hint {
        Hint::Part(part) => Some(part),
        Hint::Segment(segment) => Some(segment.part),
        _ => None,
    }
}

/// Whether the motion has anything to add. Plain links that the user has named are joined in that order.
pub(super) fn is_open(hints: &[Hint], namings: &[Naming]) -> bool {
    hints.iter().any(|hint| !matches!(hint, Hint::Segment(_)))
        && namings.iter().all(|naming| Anatomy::from_name(&naming.segment).is_some())
}

/// A name for a device that is on no human segment.
fn plain_name(id: &str, taken: &[&str]) -> String {
    let label = id.replace(char::is_control, "").trim_start_matches('/').replace('/', "_");
    let is_taken = |label: &str| taken.iter().any(|other| is_same_file_name(other, label));
    if !label.trim().is_empty()
        && label.len() <= limits::NAME_BYTES
        && !is_taken(&label)
        && Anatomy::from_name(&label).is_none()
    {
        return label;
    }
    (taken.len() + 1..)
        .map(|number| format!("sensor_{number}"))
        .find(|name| !is_taken(name))
        .unwrap_or_default()
}

/// Each device's human segment. One whose name gives no side, and whose motion shows none, is on the right.
fn anatomies(hints: &[Hint], places: &[Option<SensorPlace>]) -> Vec<Option<Anatomy>> {
    let told = |(hint, place): (&Hint, &Option<SensorPlace>)| match hint {
        Hint::Segment(segment) => Some(*segment),
        _ => place.and_then(|place| place.segment),
    };
    let mut worn: Vec<Option<Anatomy>> = hints.iter().zip(places).map(told).collect();
    for (index, hint) in hints.iter().enumerate() {
        if let (Hint::Part(part), None) = (hint, worn[index]) {
            let right = Anatomy::all().find(|segment| segment.part == *part && segment.side == Side::Right);
            worn[index] = right.filter(|_| !worn.contains(&right));
        }
    }
    worn
}

fn from_the_motion(certainty: Certainty) -> String {
    let mark = match certainty {
        Certainty::Sure => "sure",
        Certainty::Likely => "guess, likely",
        _ => "guess, doubtful",
    };
    format!("{mark}, from the motion")
}

/// Why a device that the user has not named has its name.
fn reason(device: &Device, hint: Hint, place: Option<SensorPlace>) -> String {
    let by_labels = format!("guess, from {}", device.first().labels.join(", "));
    match (hint, place) {
        (Hint::Segment(_), _) | (Hint::Anywhere, None) => by_labels,
        (_, Some(SensorPlace { segment: Some(_), certainty, .. })) => from_the_motion(certainty),
        (Hint::Anywhere, Some(SensorPlace { part: Some(part), .. })) => {
            format!(
                "{by_labels}; it moves like the {}, but nothing says which side",
                part.name().replace('_', " ")
            )
        }
        (Hint::Anywhere, _) => format!("{by_labels}; the motion shows no human segment"),
        _ => format!("{by_labels}; nothing says which side"),
    }
}

/// `places` is what the motion shows of each device.
pub(super) fn place(
    devices: &[Device],
    namings: &[Naming],
    hints: &[Hint],
    places: &[Option<SensorPlace>],
) -> Vec<Placement> {
    let worn = anatomies(hints, places);
    let is_human = worn.iter().any(Option::is_some);
    let mut placements: Vec<Placement> = Vec::new();
    for (index, device) in devices.iter().enumerate() {
        let given = device.naming.map(|naming| namings[naming].segment.clone());
        let (parent, parent_reason) = match places[index] {
            _ if is_human => (
                worn[index].and_then(|segment| segment.parent_among(&worn)),
                "guess, from anatomy".to_owned(),
            ),
            Some(place) => (place.parent, from_the_motion(place.certainty)),
            None if given.is_some() => {
                (index.checked_sub(1), "guess, from the order of the names".to_owned())
            }
            None => (index.checked_sub(1), "guess, from the order of the files".to_owned()),
        };
        let taken: Vec<&str> = placements.iter().map(|earlier| earlier.name.as_str()).collect();
        placements.push(Placement {
            reason: given.is_none().then(|| reason(device, hints[index], places[index])),
            // Any human segment can be a part of its own. Beside them, a sensor of unknown place is probably a spare.
            is_left_out: is_human && worn[index].is_none() && given.is_none(),
            name: given.or(worn[index].map(Anatomy::name)).unwrap_or_else(|| plain_name(&device.id, &taken)),
            parent,
            parent_reason,
        });
    }
    placements
}
