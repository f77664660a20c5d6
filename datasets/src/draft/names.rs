//! Which human segment a label such as `Left Upper Leg` or `RTibia` means.

use kinegraph_models::{Anatomy, Part, Side};

use crate::read::label::words;

/// Longer names come before those that they contain.
const PARTS: [(Part, &str); 11] = [
    (Part::Forearm, "forearm lowerarm radius ulna wrist"),
    (Part::UpperArm, "upperarm humerus arm"),
    (Part::Thigh, "upperleg thigh femur"),
    (Part::Shank, "lowerleg shank tibia shin calf ankle"),
    (Part::Foot, "foot calcn shoe"),
    (Part::Hand, "hand"),
    (Part::Scapula, "scapula shoulder clavicle"),
    (Part::Pelvis, "pelvis sacrum waist hips"),
    (Part::Lumbar, "lumbar lowerback"),
    (Part::Thorax, "thorax chest sternum torso trunk"),
    (Part::Head, "head"),
];

/// The segment, and whether the label leaves its side open, in which case it is the right.
pub(super) fn anatomy(label: &str) -> Option<(Anatomy, bool)> {
    let words = words(label);
    let pairs = words.windows(2).map(<[String]>::concat);
    let terms: Vec<String> = words
        .iter()
        .cloned()
        .chain(pairs)
        .map(|term| term.trim_end_matches(char::is_numeric).to_owned())
        .collect();
    let side_of = |word: &str| match word {
        "l" | "left" | "lt" => Some(Side::Left),
        "r" | "right" | "rt" => Some(Side::Right),
        _ => None,
    };
    let named = |name: &str| {
        let prefix = terms.iter().find_map(|term| {
            term.strip_suffix(name).filter(|prefix| prefix.is_empty() || side_of(prefix).is_some())
        })?;
        Some(side_of(prefix).or_else(|| words.iter().find_map(|word| side_of(word))))
    };
    let (part, side) =
        PARTS.iter().find_map(|(part, names)| Some((*part, names.split(' ').find_map(named)?)))?;
    let found = Anatomy::all().find(|segment| {
        segment.part == part && [Side::Middle, side.unwrap_or(Side::Right)].contains(&segment.side)
    })?;
    Some((found, side.is_none() && found.side != Side::Middle))
}

#[cfg(test)]
mod tests {
    #[test]
    fn labels_as_labs_write_them() {
        for (label, name) in [
            ("Left Lower Leg 64F61CB3 (UDP)", Some("shank_l")),
            ("LFemur_20210820", Some("thigh_l")),
            ("walking_xsens_upperLeg", Some("thigh_r")),
            ("forearm_l", Some("forearm_l")),
            ("STERNUM", Some("thorax")),
            ("warm-up ahead", None),
        ] {
            assert_eq!(super::anatomy(label).map(|found| found.0.name()).as_deref(), name, "{label}");
        }
    }
}
