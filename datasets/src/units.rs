//! Units as people and devices spell them.

/// What a column measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    Time,
    Gyr,
    Acc,
    Mag,
}

/// A unit: its usual spelling, and its size in SI units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit {
    pub name: &'static str,
    pub size: f64,
}

pub(crate) const SECOND: Unit = Unit { name: "s", size: 1.0 };
pub(crate) const MILLISECOND: Unit = Unit { name: "ms", size: 1e-3 };
pub(crate) const MICROSECOND: Unit = Unit { name: "us", size: 1e-6 };
pub(crate) const NANOSECOND: Unit = Unit { name: "ns", size: 1e-9 };
/// Excel and MATLAB count dates in days.
pub(crate) const DAY: Unit = Unit { name: "days", size: 86_400.0 };
pub(crate) const RADIAN: Unit = Unit { name: "rad/s", size: 1.0 };
pub(crate) const DEGREE: Unit = Unit { name: "deg/s", size: std::f64::consts::PI / 180.0 };
pub(crate) const METRE: Unit = Unit { name: "m/s^2", size: 1.0 };
pub(crate) const G: Unit = Unit { name: "g", size: 9.80665 };
pub(crate) const MILLIMETRE: Unit = Unit { name: "mm/s^2", size: 1e-3 };

/// Each unit of length but the metre, with its size in m.
pub(crate) const LENGTHS: [(&str, f64); 7] = [
    ("mm", 1e-3),
    ("millimeters", 1e-3),
    ("cm", 1e-2),
    ("dm", 0.1),
    ("in", 0.0254),
    ("inch", 0.0254),
    ("ft", 0.3048),
];

/// The size of a unit of length, in m.
pub(crate) fn metres_per(unit: &str) -> Option<f64> {
    let name = unit.trim().to_lowercase().replace("metre", "meter");
    match name.as_str() {
        "m" | "meter" | "meters" => Some(1.0),
        "feet" => metres_per("ft"),
        _ => LENGTHS.iter().find(|(own, _)| *own == name).map(|(_, size)| *size),
    }
}

/// Each unit with its spellings, in lower case and without anything but letters and digits.
const SPELLINGS: [(Quantity, Unit, &str); 13] = [
    (Quantity::Time, SECOND, "s sec secs second seconds"),
    (Quantity::Time, MILLISECOND, "ms msec millis millisecond milliseconds"),
    (Quantity::Time, MICROSECOND, "us usec micros microsecond microseconds"),
    (Quantity::Time, NANOSECOND, "ns nsec nanos nanosecond nanoseconds"),
    (Quantity::Time, DAY, "day days"),
    (Quantity::Gyr, RADIAN, "rads rads1 radsec radps radianss radianssec radianspersecond radpers"),
    (
        Quantity::Gyr,
        DEGREE,
        "degs degs1 degsec dps degps degreess degrees degreessec degreespersecond degpers",
    ),
    (Quantity::Gyr, Unit { name: "mdeg/s", size: DEGREE.size * 1e-3 }, "mdegs mdps"),
    (Quantity::Acc, METRE, "ms2 mss msec2 mps2 meterspersecondsquared metersseconds2 meterssecond2"),
    (Quantity::Acc, G, "g gs"),
    (Quantity::Acc, MILLIMETRE, "mms2 mmss"),
    (Quantity::Acc, Unit { name: "cm/s^2", size: 1e-2 }, "cms2"),
    (Quantity::Acc, Unit { name: "mg", size: G.size * 1e-3 }, "mg"),
];

impl Quantity {
    pub const ALL: [Self; 4] = [Self::Time, Self::Gyr, Self::Acc, Self::Mag];

    /// The unit of this quantity that a text stands for.
    pub fn unit(self, text: &str) -> Option<Unit> {
        let plain = text
            .to_lowercase()
            .replace(['µ', 'μ'], "u")
            .replace(['°', 'º'], "deg")
            .replace('²', "2")
            .replace('¹', "1");
        let plain: String = plain.chars().filter(char::is_ascii_alphanumeric).collect();
        SPELLINGS
            .iter()
            .find(|(quantity, _, spellings)| {
                *quantity == self && spellings.split(' ').any(|spelling| spelling == plain)
            })
            .map(|entry| entry.1)
    }

    /// Its units, quoted, for a message.
    pub fn unit_names(self) -> String {
        SPELLINGS
            .iter()
            .filter(|entry| entry.0 == self)
            .map(|entry| format!("\"{}\"", entry.1.name))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Its name in the recording file.
    pub fn key(self) -> &'static str {
        ["time", "gyr", "acc", "mag"][self as usize]
    }

    pub fn instrument(self) -> &'static str {
        ["clock", "gyroscope", "accelerometer", "magnetometer"][self as usize]
    }

    /// "Set `gyr_unit` to one of …".
    pub fn ask_for_unit(self) -> String {
        format!("Set `{}_unit` to one of {}.", self.key(), self.unit_names())
    }
}
