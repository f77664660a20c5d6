//! What a column's heading means: `gyr_x`, `Gyroscope X (deg/s)`, `thigh_AccZ`, `w_RS_S_x [rad s^-1]`.

use crate::units::Quantity;
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Time,
    Counter,
    Axis(Quantity, usize),
    /// Acceleration with gravity removed.
    FreeAcceleration,
    Other,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Label {
    /// As written.
    pub heading: String,
    pub role: Role,
    /// Which sensor it belongs to, in a file of several.
    pub sensor: String,
    pub unit: Option<String>,
}

const TIME: &str =
    "time t datetime timestamp timestamps stamp epoch epoc elapsed seconds sec secs millis micros nanos ts";
const COUNTER: &str = "counter count packet sample samples index frame n seq";
const GYR: &str = "gyr gyro gyroscope angular angvel omega w g";
const ACC: &str = "acc accel accl acceleration accelerometer a";
const MAG: &str = "mag magn magnetometer magnetic m";
const FREE: &str = "free user lin gravity grav";
const FILLER: &str = "axis velocity vel rate field linear raw cal calibrated";

pub(super) fn is_one_of(word: &str, list: &str) -> bool {
    list.split(' ').any(|entry| entry == word)
}

/// The lower-case words of a name, split at punctuation and at changes of case.
pub(crate) fn words(text: &str) -> Vec<String> {
    let (mut words, mut previous) = (Vec::<String>::new(), ' ');
    for letter in text.chars() {
        if letter.is_alphanumeric() || letter == '°' {
            match words.last_mut() {
                Some(word)
                    if (previous.is_alphanumeric() || previous == '°')
                        && !(previous.is_lowercase() && letter.is_uppercase()) =>
                {
                    word.extend(letter.to_lowercase())
                }
                _ => words.push(letter.to_lowercase().collect()),
            }
        }
        previous = letter;
    }
    words
}

fn quantity(word: &str) -> Option<Quantity> {
    [(GYR, Quantity::Gyr), (ACC, Quantity::Acc), (MAG, Quantity::Mag)]
        .into_iter()
        .find(|(list, _)| is_one_of(word, list))
        .map(|entry| entry.1)
}

/// The instrument that a whole name stands for, such as `Gyr` or `Accelerometer`.
pub(crate) fn instrument_named(name: &str) -> Option<Quantity> {
    quantity(&name.to_lowercase()).filter(|_| name.len() > 1)
}

/// The words of a name that tell its sensor: `/imu0/data_raw` and `/mag0` both leave `0`.
pub(crate) fn sensor_words(name: &str) -> BTreeSet<String> {
    let own = |word: String| {
        let letters = word.trim_end_matches(char::is_numeric);
        let is_general =
            instrument_named(letters).is_some() || is_one_of(letters, "imu data raw field sample");
        Some(if is_general { word[letters.len()..].to_owned() } else { word }).filter(|rest| !rest.is_empty())
    };
    words(name).into_iter().filter_map(own).collect()
}

/// The name and the text in its last brackets.
pub(super) fn split_unit(heading: &str) -> (&str, Option<&str>) {
    let heading = heading.trim();
    let opening = match heading.chars().last() {
        Some(']') => heading.rfind('['),
        Some(')') => heading.find('('),
        _ => None,
    };
    opening.map_or((heading, None), |start| {
        (
            &heading[..start],
            Some(heading[start + 1..heading.len() - 1].trim()).filter(|unit| !unit.is_empty()),
        )
    })
}

/// Takes a unit off the end of the words, as in `time_ms` or `gyr_x_deg_s`.
fn trailing_unit(words: &mut Vec<String>, quantity: Quantity, keep: usize) -> Option<String> {
    let start = (keep..words.len()).find(|start| quantity.unit(&words[*start..].concat()).is_some())?;
    Some(words.split_off(start).concat())
}

impl Label {
    pub fn of_sensor(self, sensor: &str) -> Self {
        Self { sensor: sensor.to_owned(), ..self }
    }

    /// A channel of a file that has a clock of its own, and states units apart.
    pub fn of_channel(name: &str, unit: &str) -> Self {
        // Nexus numbers each signal, as in `Sensor 1 Gyro.GYROX1`. Without a device's name, that tells sensors apart.
        let plain = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
        let number = if name.contains('.') { "" } else { &name[plain.len()..] };
        let parsed = Self::parse(format!("{plain} {number}").trim());
        Self {
            heading: name.to_owned(),
            role: if matches!(parsed.role, Role::Time | Role::Counter) { Role::Other } else { parsed.role },
            unit: Some(unit.trim().to_owned()).filter(|unit| !unit.is_empty()).or(parsed.unit),
            sensor: parsed.sensor,
        }
    }

    /// Whether its heading has a word for an instrument.
    pub fn mentions(&self, instrument: Quantity) -> bool {
        words(&self.heading).iter().any(|word| instrument_named(word) == Some(instrument))
    }

    /// Reads a heading that names an axis and no instrument, such as `x` or `AsX(°/s)`, as one of this instrument.
    pub fn assign(&mut self, instrument: &str) {
        if self.role == Role::Other {
            let parsed = Self::parse(&format!("{instrument} {}", self.heading));
            if matches!(parsed.role, Role::Axis(..) | Role::FreeAcceleration) {
                (self.role, self.sensor) = (parsed.role, parsed.sensor);
            }
        }
    }

    pub fn instrument(&self) -> Option<Quantity> {
        if let Role::Axis(quantity, _) = self.role { Some(quantity) } else { None }
    }

    /// That file's clock.
    pub fn seconds() -> Self {
        Self::parse("time (s)")
    }

    pub fn parse(heading: &str) -> Self {
        let (name, unit) = split_unit(heading);
        let mut label = Self {
            heading: heading.trim().to_owned(),
            role: Role::Other,
            sensor: String::new(),
            unit: unit.map(String::from),
        };
        // `gyrx` and `ax` are two words.
        let apart = |word: String| match word
            .strip_suffix(['x', 'y', 'z'])
            .filter(|start| quantity(start).is_some() && word != "max")
        {
            Some(start) => vec![start.to_owned(), word[start.len()..].to_owned()],
            None => vec![word],
        };
        let mut words: Vec<String> = words(name).into_iter().flat_map(apart).collect();
        let axis = words.iter().rposition(|word| is_one_of(word, "x y z"));
        // A single letter is a quantity only where no word is, and only before the axis.
        let named = words
            .iter()
            .position(|word| word.len() > 1 && quantity(word).is_some())
            .or_else(|| words[..axis?].iter().rposition(|word| quantity(word).is_some()));

        if let Some((axis, named, quantity)) =
            axis.zip(named).and_then(|(axis, named)| Some((axis, named, quantity(&words[named])?)))
        {
            label.unit = label.unit.or_else(|| trailing_unit(&mut words, quantity, axis.max(named) + 1));
            label.role = match words.iter().any(|word| is_one_of(word, FREE)) && quantity == Quantity::Acc {
                true => Role::FreeAcceleration,
                false => Role::Axis(quantity, usize::from(words[axis].as_bytes()[0] - b'x')),
            };
            let is_named_again = |index: usize, word: &str| {
                index == named || (word.len() > 1 && self::quantity(word) == Some(quantity))
            };
            let rest = words.iter().enumerate().filter(|(index, word)| {
                *index != axis && !is_named_again(*index, word) && !is_one_of(word, FILLER)
            });
            label.sensor = rest.map(|(_, word)| word.as_str()).collect::<Vec<_>>().join("_");
        } else if let Some(index) =
            words.iter().position(|word| is_one_of(word, TIME) && (word.len() > 1 || words.len() <= 2))
        {
            let implied = Quantity::Time.unit(&words[index]).map(|unit| unit.name.to_owned());
            label.unit =
                label.unit.or_else(|| trailing_unit(&mut words, Quantity::Time, index + 1)).or(implied);
            label.role = Role::Time;
        } else if words.iter().any(|word| is_one_of(word, COUNTER)) && words.len() <= 2 {
            label.role = Role::Counter;
        }
        label
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headings_as_people_and_devices_write_them() {
        use Quantity::*;
        for (heading, role, sensor, unit) in [
            ("GYR_X", Role::Axis(Gyr, 0), "", None),
            ("Gyroscope Y (deg/s)", Role::Axis(Gyr, 1), "", Some("deg/s")),
            ("a_RS_S_z [m s^-2]", Role::Axis(Acc, 2), "rs_s", Some("m s^-2")),
            ("Accel X (m/(s^2))", Role::Axis(Acc, 0), "", Some("m/(s^2)")),
            ("thigh_AccZ_g", Role::Axis(Acc, 2), "thigh", Some("g")),
            ("gx", Role::Axis(Gyr, 0), "", None),
            ("angular_velocity.y", Role::Axis(Gyr, 1), "", None),
            ("FreeAcc_X", Role::FreeAcceleration, "free", None),
            ("time_ms", Role::Time, "", Some("ms")),
            ("PacketCounter", Role::Counter, "", None),
            ("Quat_X", Role::Other, "", None),
            ("max", Role::Other, "", None),
        ] {
            let label = Label::parse(heading);
            assert_eq!(
                (label.role, label.sensor.as_str(), label.unit.as_deref()),
                (role, sensor, unit),
                "{heading}"
            );
        }
    }
}
