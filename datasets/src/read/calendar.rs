//! Dates and times of day as time stamps, such as `2025-03-14T09:59:50.123Z`, `14.03.2025 09:59:50,123`,
//! `3/14/25 9:59:50.123 AM`, `14-Mar-2025 09:59:50`, `20250314T095950.123`,
//! `0 days 09:59:50.123` or `09:59:50:123`. A stamp without a zone counts as UTC.

use jiff::civil::{Date, date};

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// A clock has wrapped if it steps back by its period to within this share.
const WRAPPED: f64 = 0.2;

/// Which comes first in a date that ends with its year.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Order {
    DayFirst,
    MonthFirst,
}

/// One cell.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    /// Seconds from 1970 to its midnight, if the day comes first and if the month does. NaN for no such date.
    midnights: Option<[f64; 2]>,
    /// Since then.
    seconds: f64,
    has_hours: bool,
}

fn midnight(text: &str, order: Order) -> Option<f64> {
    let parts: Vec<&str> = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    let named =
        |part: &str| MONTHS.iter().position(|month| part.starts_with(month)).map(|index| index as i8 + 1);
    let [year, month, day] = match parts[..] {
        [whole] if whole.len() == 8 && whole.is_ascii() => [&whole[..4], &whole[4..6], &whole[6..]],
        [year, month, day] if year.len() == 4 && named(year).is_none() => [year, month, day],
        [month, day, year]
            if named(month).is_some() || (order == Order::MonthFirst && named(day).is_none()) =>
        {
            [year, month, day]
        }
        [day, month, year] => [year, month, day],
        _ => return None,
    };
    let century = if year.len() == 2 { 2000 } else { 0 };
    let given = Date::new(
        year.parse::<i16>().ok()? + century,
        named(month).or(month.parse().ok())?,
        day.parse().ok()?,
    );
    Some(given.ok()?.duration_since(date(1970, 1, 1)).as_secs_f64())
}

/// Seconds to add for what follows a time: `Z`, `UTC`, `+01:00`, `-0500` or nothing.
fn zone(text: &str) -> Option<f64> {
    let text = text.trim().trim_start_matches("utc").trim_start_matches("gmt");
    if ["", "z"].contains(&text) {
        return Some(0.0);
    }
    let (sign, digits) =
        text.strip_prefix('+').map(|rest| (-1.0, rest)).or(text.strip_prefix('-').map(|rest| (1.0, rest)))?;
    let number = f64::from(digits.replace(':', "").parse::<u16>().ok()?);
    let (hours, minutes) =
        if digits.len() > 2 { ((number / 100.0).floor(), number % 100.0) } else { (number, 0.0) };
    Some(sign * (HOUR * hours + 60.0 * minutes))
}

/// ISO 8601's basic form, `20250314t095950.123`, with colons in its time.
fn with_colons(text: &str) -> Option<String> {
    let (day, time) = text.split_once(['t', '_', ' '])?;
    let digits = time.bytes().take_while(u8::is_ascii_digit).count();
    (digits == 6 && day.len() >= 8).then(|| format!("{day}t{}:{}:{}", &time[..2], &time[2..4], &time[4..]))
}

impl Stamp {
    pub fn parse(cell: &str) -> Option<Self> {
        let text = cell.trim_start_matches('\'').to_lowercase();
        if let Some((days, rest)) = text.split_once(" day") {
            let time = Self::parse(rest.trim_start_matches(['s', ',', ' ']))?;
            return Some(Self { seconds: time.seconds + DAY * f64::from(days.parse::<i32>().ok()?), ..time });
        }
        let text = with_colons(&text).unwrap_or(text);
        let colon = text.find(':')?;
        let (day, rest) =
            text.split_at(text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit()).len());
        let (clock, ending) =
            rest.split_at(rest.find(|letter: char| !"0123456789:.,".contains(letter)).unwrap_or(rest.len()));
        let parts: Vec<&str> = clock.split(':').collect();
        let (hours, minutes, seconds) = match parts[..] {
            [minutes, seconds] if day.is_empty() => ("0", minutes, seconds.to_owned()),
            [hours, minutes, seconds] => (hours, minutes, seconds.to_owned()),
            [hours, minutes, seconds, milliseconds] => {
                (hours, minutes, format!("{seconds}.{milliseconds:0>3}"))
            }
            _ => return None,
        };
        let (hours, ending) = match (hours.parse::<f64>().ok()?, ending.trim_start().split_at_checked(2)) {
            (hours, Some(("am", ending))) => (hours % 12.0, ending),
            (hours, Some(("pm", ending))) => (hours % 12.0 + 12.0, ending),
            (hours, _) => (hours, ending),
        };
        let seconds = HOUR * hours
            + 60.0 * minutes.parse::<f64>().ok()?
            + seconds.replace(',', ".").parse::<f64>().ok()?;
        let day = day.trim_end_matches(['t', '_', ' ', '-']);
        let midnights =
            [Order::DayFirst, Order::MonthFirst].map(|order| midnight(day, order).unwrap_or(f64::NAN));
        (day.is_empty() || midnights.iter().any(|midnight| midnight.is_finite())).then_some(Self {
            midnights: (!day.is_empty()).then_some(midnights),
            seconds: seconds + zone(ending)?,
            has_hours: parts.len() > 2,
        })
    }
}

/// A column of stamps in seconds.
#[derive(Debug, Default)]
pub(super) struct Times {
    /// NaN for an empty cell.
    pub seconds: Vec<f64>,
    /// What other readings of the same stamps would add to them all.
    pub other_readings: Vec<f64>,
}

/// Times without a date, which begin again at midnight, at one o'clock, or else every hour.
fn of_one_day(stamps: &[Option<Stamp>]) -> Times {
    let periods: &[f64] =
        if stamps.iter().flatten().all(|stamp| stamp.has_hours) { &[DAY, 0.5 * DAY] } else { &[HOUR] };
    let mut last = f64::NAN;
    let mut unwrapped = |seconds: f64| {
        let turns = |period: &f64| {
            Some(((last - seconds) / period, *period))
                .filter(|(turns, _)| (turns - turns.round()).abs() < WRAPPED)
        };
        last = seconds + periods.iter().find_map(turns).map_or(0.0, |(turns, period)| turns.round() * period);
        last
    };
    let seconds =
        stamps.iter().map(|stamp| stamp.map_or(f64::NAN, |stamp| unwrapped(stamp.seconds))).collect();
    Times { seconds, other_readings: vec![periods[0], -periods[0]] }
}

/// Reads a column. Of day and month, the order is taken that all dates allow and that spans the least time.
pub(super) fn times(stamps: &[Option<Stamp>]) -> Times {
    if stamps.iter().flatten().all(|stamp| stamp.midnights.is_none()) {
        return of_one_day(stamps);
    }
    let read = |order: usize| -> Vec<f64> {
        let seconds = |stamp: &Option<Stamp>| Some((*stamp)?.midnights?[order] + (*stamp)?.seconds);
        stamps.iter().map(|stamp| seconds(stamp).unwrap_or(f64::NAN)).collect()
    };
    let ends = |times: &[f64]| [f64::min, f64::max].map(|pick| times.iter().copied().fold(f64::NAN, pick));
    let demerit = |times: &[f64]| {
        let [first, last] = ends(times);
        (times.iter().filter(|time| time.is_nan()).count(), (last - first).round() as u64)
    };
    let [mut best, mut other] = [read(0), read(1)];
    if demerit(&other) < demerit(&best) {
        std::mem::swap(&mut best, &mut other);
    }
    let other_readings = (demerit(&other) == demerit(&best)).then(|| ends(&other)[0] - ends(&best)[0]);
    Times { seconds: best, other_readings: other_readings.into_iter().collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str]) -> Vec<f64> {
        times(&cells.iter().map(|cell| Some(Stamp::parse(cell).expect(cell))).collect::<Vec<_>>()).seconds
    }

    #[test]
    fn the_usual_spellings_of_one_instant() {
        for cell in [
            "2025-03-14T21:59:50.250Z",
            "2025-03-14 22:59:50.25+01:00",
            "2025/03/14 16:59:50.250 -0500",
            "2025-3-14 21:59:50:250",
            "20250314T21:59:50.25",
            "14.03.2025 21:59:50,250",
            "3/14/25 9:59:50.250 PM",
            "14-Mar-2025 21:59:50.250",
            "March 14, 2025 21:59:50.25 UTC",
        ] {
            assert_eq!(read(&[cell]), [1_741_989_590.25], "{cell}");
        }
        assert!(
            ["2025-03-14", "1:2:3:4:5", "time: 3", "é:1", "31/31/2025 10:00:00"]
                .iter()
                .all(|cell| Stamp::parse(cell).is_none())
        );
    }

    #[test]
    fn time_goes_on_across_midnight() {
        for cells in [
            ["23:59:59.5", "00:00:00.5"],
            ["11:59:59.5 PM", "12:00:00.5 AM"],
            ["12:59:59.5", "01:00:00.5"],
            ["59:59.5", "00:00.5"],
            ["03/04/2025 23:59:59.5", "03/05/2025 00:00:00.5"],
            ["03/04/2025 23:59:59.5", "04/04/2025 00:00:00.5"],
        ] {
            let times = read(&cells);
            assert_eq!(times[1] - times[0], 1.0, "{cells:?}");
        }
    }
}
