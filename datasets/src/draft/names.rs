//! What a label says of its sensor: the human segment that `Left Upper Leg` or `RTibia` means, and what is left of
//! it without its take.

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

/// With a number, these words name a take rather than a sensor.
const TAKE_WORDS: [&str; 7] = ["take", "trial", "run", "rep", "session", "recording", "test"];

/// Digits, perhaps with the `T` between a date and a time, or the `Z` after one.
fn is_number(word: &str) -> bool {
    word.starts_with(|letter: char| letter.is_ascii_digit())
        && word.chars().all(|letter| letter.is_ascii_digit() || "TZ".contains(letter))
}

/// Whether a date or a time begins with a word: `154846`, `20230110`, seconds since 1970, or a year before its month.
fn begins_stamp(word: &str, next: Option<&&str>) -> bool {
    let is_year = word.starts_with("19") || word.starts_with("20");
    is_number(word)
        && match word.len() {
            4 => is_year && next.is_some_and(|month| month.len() == 2 && is_number(month)),
            6 => true,
            8 | 12 | 14.. => is_year,
            10 | 13 => word.starts_with('1'),
            _ => false,
        }
}

/// A label without what numbers or dates its take.
pub(super) fn without_take(label: &str) -> String {
    let words: Vec<&str> =
        label.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let (mut kept, mut is_of_take) = (Vec::new(), false);
    for (index, word) in words.iter().enumerate() {
        let is_take_word = TAKE_WORDS.contains(&word.to_lowercase().trim_end_matches(char::is_numeric));
        is_of_take = is_take_word
            || begins_stamp(word, words.get(index + 1))
            || (is_of_take && is_number(word) && word.len() <= 6);
        kept.extend((!is_of_take).then_some(*word));
    }
    if kept.len() == words.len() { label.to_owned() } else { kept.join("-") }
}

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
