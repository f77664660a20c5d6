//! Turns a file's stamps into rising seconds: unwrapped, sorted, and without repeats or wild values.

use std::path::Path;

use kinegraph_models::statistics::{median, usual_step};
use kinegraph_models::{Code, Finding};

use super::arrival;
use super::steps;
use crate::read::{Stamps, Stated};
use crate::units::DAY;
use crate::units::{MICROSECOND, MILLISECOND, NANOSECOND, Quantity, SECOND, Unit};
use crate::{Error, limits};

/// A row's time and its index in the file.
pub(crate) type Row = (f64, usize);

/// Rows that are further out of order than this belong to another take, in s.
pub(super) const REORDERING: f64 = 1.0;
/// Stamps that rise by 1 are whole seconds if this many rows share each.
const COARSE_ROWS: usize = 5;
/// 1 January 1970 among the days of MATLAB and of Excel.
const DAY_ZEROS: [f64; 2] = [719_529.0, 25_569.0];

pub(crate) fn plural(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Whether an instrument samples at a steady rate, whatever its stamps say.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sampling {
    Even,
    Any,
}

/// The stamps of one file, and the repairs that were made to them.
pub(crate) struct Clock<'a> {
    pub path: &'a Path,
    pub stamps: &'a Stamps,
    pub notes: &'a mut Vec<Finding>,
}

/// The median rise from one row to the next.
pub(crate) fn typical_rise(rows: &[Row]) -> Option<f64> {
    median(rows.windows(2).map(|pair| pair[1].0 - pair[0].0).filter(|rise| *rise > 0.0))
}

impl Clock<'_> {
    pub fn error(&self, row: usize, cause: impl std::fmt::Display) -> Error {
        match self.stamps.lines.get(row) {
            Some(line) => Error::at(self.path, *line, cause),
            None => Error::new(self.path, format!("row {}: {cause}", row + 1)),
        }
    }

    fn say(&mut self, code: Code, message: String) {
        self.notes.push(Finding::new(code, message));
    }

    fn note(&mut self, count: usize, what: &str) {
        if count > 0 {
            self.say(Code::RowsRepaired, format!("{} {what}", plural(count, "row")));
        }
    }

    /// The rows that have a stamp and pass `is_whole`, still in ticks but unwrapped.
    pub fn whole_rows(&mut self, is_whole: impl Fn(usize) -> bool) -> Result<Vec<Row>, Error> {
        let ticks = &self.stamps.ticks;
        let mut rows: Vec<Row> = ticks
            .iter()
            .copied()
            .zip(0..)
            .filter(|(tick, row)| tick.abs() < 1e30 && is_whole(*row))
            .collect();
        if rows.len() < 2 {
            return Err(self.error(
                0,
                format!(
                    "the file is too short: it has {}, and {} with usable numbers",
                    plural(ticks.len(), "row"),
                    rows.len()
                ),
            ));
        }
        self.note(ticks.len() - rows.len(), "with missing, NaN or impossible values dropped.");

        // 8- and 16-bit counters, 32-bit clocks, and a 32-bit microsecond clock printed in ms or s.
        let moduli: &[f64] = if self.stamps.is_counter {
            &[256.0, 65_536.0, 4_294_967_296.0]
        } else {
            &[65_536.0, 4_294_967_296.0, 4_294_967.296, 4_294.967_296]
        };
        let wraps = |modulus: &&f64| {
            rows.iter().all(|row| (0.0..**modulus).contains(&row.0))
                && rows.windows(2).any(|pair| pair[0].0 - pair[1].0 > 0.95 * **modulus)
        };
        if let Some(modulus) = moduli.iter().find(wraps) {
            let (mut turns, mut last) = (0.0, rows[0].0);
            for row in &mut rows {
                // Only a step from one end to the other is a wrap, so that a swap or a hole is not.
                let step = (std::mem::replace(&mut last, row.0) - row.0) / modulus;
                turns += if step.abs() > 0.75 { step.signum() } else { 0.0 };
                row.0 += turns * modulus;
            }
            self.say(
                Code::StampsRepaired,
                format!(
                    "the {} wraps at {modulus} and was unwrapped.",
                    if self.stamps.is_counter { "counter" } else { "clock" }
                ),
            );
        }
        Ok(rows)
    }

    /// The unit of an IMU's ticks. `unit` and `rate` are what the user gave.
    pub fn unit(&mut self, rows: &[Row], unit: Option<Unit>, rate: Option<f64>) -> Result<Unit, Error> {
        let rise = typical_rise(rows).ok_or_else(|| self.error(0, "time does not rise"))?;
        if let Some((given, stated)) =
            rate.zip(self.stamps.rate).filter(|(given, stated)| (given / stated - 1.0).abs() > 0.01)
        {
            self.say(
                Code::WrongRate,
                format!("`rate` is {given} Hz, but the file states {stated} Hz. Check `rate`."),
            );
        }
        let rate = rate.or(self.stamps.rate);
        let per_sample = |rate: f64| Unit { name: "samples", size: rate.recip() };
        let ask_for_rate = "Set `rate` to the sample rate in Hz.";
        if self.stamps.is_counter {
            let lack = match &self.stamps.unusable {
                Some(heading) => format!(
                    "the column {} is empty or holds no times, so there is no time column",
                    crate::error::quoted(heading)
                ),
                None => "there is no time column".into(),
            };
            return rate.map(per_sample).ok_or_else(|| {
                Error::new(self.path, format!("{lack}, and the file does not state its rate. {ask_for_rate}"))
            });
        }
        match (unit, &self.stamps.unit) {
            (Some(unit), _) | (None, &(Stated::Known(unit) | Stated::Usual(unit))) => return Ok(unit),
            (None, Stated::Unknown(text)) => {
                return Err(Error::new(
                    self.path,
                    format!(
                        "the unit of time, {}, is unknown. {}",
                        crate::error::quoted(text),
                        Quantity::Time.ask_for_unit()
                    ),
                ));
            }
            (None, Stated::Nothing) => {}
        }
        // A counter has a new value in every row, and whole seconds have not.
        let rows_per_stamp = rows.len() / rows.chunk_by(|earlier, later| earlier.0 == later.0).count();
        if rise == 1.0 && rows_per_stamp >= COARSE_ROWS {
            return Ok(SECOND);
        }
        if rise == 1.0 {
            return rate.map(per_sample).ok_or_else(|| Error::new(self.path, format!("time rises by exactly 1 per row, like a counter. {ask_for_rate} For 1 kHz, `time_unit = \"ms\"` does too.")));
        }
        // Rates from 15 Hz to 5 kHz leave room for only one unit; slow logs are nearly always in seconds.
        let fits = |unit: &Unit| {
            (if *unit == SECOND { 2.0 } else { 15.0 }..=5000.5).contains(&(rise * unit.size).recip())
        };
        let unit = [SECOND, MILLISECOND, MICROSECOND, NANOSECOND, DAY].into_iter().find(fits);
        let unit = unit.ok_or_else(|| {
            Error::new(
                self.path,
                format!(
                    "time rises by {rise} per row, which leaves its unit in doubt. {}",
                    Quantity::Time.ask_for_unit()
                ),
            )
        })?;
        if unit != SECOND {
            self.say(
                Code::InferredUnit,
                format!(
                    "time has no stated unit, and was inferred to be in {}, which gives {:.1} Hz.",
                    unit.name,
                    (rise * unit.size).recip()
                ),
            );
        }
        Ok(unit)
    }

    /// Puts rows in seconds and in order. `same(a, b)` tells whether two rows hold the same values.
    pub fn put_in_order(
        &mut self,
        rows: &mut Vec<Row>,
        unit: Unit,
        sampling: Sampling,
        same: impl Fn(usize, usize) -> bool,
    ) -> Result<(), Error> {
        // Dividing by a whole number gives the same bits as parsing the value in seconds would.
        let per_second = Some(unit.size.recip())
            .map(
                |count| {
                    if count >= 1.0 && (count - count.round()).abs() < 1e-6 { count.round() } else { count }
                },
            )
            .unwrap_or(1.0);
        let zero = DAY_ZEROS.into_iter().find(|zero| unit == DAY && rows[0].0 >= *zero).unwrap_or_default();
        rows.iter_mut().for_each(|row| row.0 = (row.0 - zero) / per_second);
        self.drop_wild(rows);
        if sampling == Sampling::Even {
            self.notes.extend(steps::undo(rows, &same));
        }
        let furthest_back =
            REORDERING.max(3.0 * typical_rise(&rows[..rows.len().min(20)]).unwrap_or_default());
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].0 - pair[1].0 > furthest_back) {
            return Err(self.error(
                pair[1].1,
                format!(
                    "time goes back from {:.2} s to {:.2} s. If two takes were joined, split the file.",
                    pair[0].0, pair[1].0
                ),
            ));
        }
        let swapped = rows.windows(2).filter(|pair| pair[1].0 < pair[0].0).count();
        self.note(swapped, "out of order sorted.");
        rows.sort_by(|left, right| left.0.total_cmp(&right.0));

        let before = rows.len();
        rows.dedup_by(|next, kept| next.0 == kept.0 && same(next.1, kept.1));
        let shared = rows.windows(2).filter(|pair| pair[0].0 == pair[1].0).count();
        if sampling == Sampling::Even && arrival::even_out(rows) {
            let rate = typical_rise(rows).unwrap_or(1.0).recip();
            let message = format!(
                "the time stamps are uneven, as those of arrival are. The sensor's even clock was recovered, at {rate:.1} Hz."
            );
            self.say(Code::StampsRepaired, message);
        } else if 10 * shared > rows.len() && shared + 2 < rows.len() {
            spread(rows);
            self.note(
                shared,
                "with a repeated stamp but new values spread evenly in time; the stamps are too coarse.",
            );
        }
        // Results are written to the microsecond, so closer stamps would collide there.
        rows.dedup_by(|next, kept| next.0 - kept.0 < 2e-6);
        self.note(before - rows.len(), "with a repeated stamp dropped.");
        if rows.len() < 2 { Err(self.error(0, "time does not rise")) } else { Ok(()) }
    }

    /// Drops rows whose stamp is far from the median of the five around it.
    fn drop_wild(&mut self, rows: &mut Vec<Row>) {
        let Some(rise) = typical_rise(rows).filter(|_| rows.len() >= 5) else { return };
        let times: Vec<f64> = rows.iter().map(|row| row.0).collect();
        let mut index = 0_usize;
        rows.retain(|row| {
            let start = index.saturating_sub(2).min(times.len() - 5);
            let mut around: [f64; 5] = std::array::from_fn(|offset| times[start + offset]);
            around.sort_unstable_by(f64::total_cmp);
            index += 1;
            (row.0 - around[2]).abs() <= REORDERING.max(50.0 * rise)
        });
        self.note(times.len() - rows.len(), "with a wild time stamp dropped.");
    }

    /// Refuses a stream that is too long or mostly holes, and notes its losses and true rate.
    pub fn check_coverage(&mut self, rows: &[Row], stated_rate: Option<f64>) -> Result<(), Error> {
        let step = usual_step(rows.iter().map(|row| row.0)).unwrap_or(1.0);
        let span = rows[rows.len() - 1].0 - rows[0].0;
        let gaps = || rows.windows(2).map(|pair| (pair[1].0 - pair[0].0, pair));
        let recorded = typical_rise(rows).unwrap_or(step).min(1.0) * rows.len() as f64;
        if let Some((gap, pair)) = gaps()
            .max_by(|left, right| left.0.total_cmp(&right.0))
            .filter(|_| span > limits::DURATION || span > 600.0 + 5.0 * recorded)
        {
            let (takes, days) =
                ("If takes were joined, split the file; or check `time_unit`", limits::DURATION / 86_400.0);
            return Err(self.error(pair[1].1, format!("time jumps by {gap:.4e} s, and the {} span {span:.4e} s. The limit is {days} days, with data for a fifth of that time. {takes}.", plural(rows.len(), "row"))));
        }
        let lost: f64 =
            gaps().map(|(gap, _)| if gap > 1.75 * step { (gap / step).round() - 1.0 } else { 0.0 }).sum();
        if lost > 0.0 {
            self.say(
                Code::LostSamples,
                format!(
                    "{} lost ({:.1}%) and bridged.",
                    plural(lost as usize, "sample"),
                    100.0 * lost / (lost + rows.len() as f64)
                ),
            );
        }
        if let Some(rate) = stated_rate.filter(|rate| (rate * step - 1.0).abs() > 0.03) {
            self.say(
                Code::WrongRate,
                format!(
                    "the stated rate is {rate} Hz, but the time stamps give {:.1} Hz. The stamps were used.",
                    step.recip()
                ),
            );
        }
        Ok(())
    }
}

/// Spreads each run of equal stamps evenly up to the next stamp. A run that the recording's start or a hole has
/// cut short keeps the usual step, and stays next to the whole run beside it.
fn spread(rows: &mut [Row]) {
    /// A run has lost rows if it would be spread by this much more than is usual.
    const STRETCHED: f64 = 1.5;
    let mut runs: Vec<&mut [Row]> = rows.chunk_by_mut(|earlier, later| earlier.0 == later.0).collect();
    let stamps: Vec<f64> = runs.iter().map(|run| run[0].0).collect();
    let own_step =
        |index: usize, length: usize| Some((stamps.get(index + 1)? - stamps[index]) / length as f64);
    let usual = median(runs.iter().enumerate().filter_map(|(index, run)| own_step(index, run.len())))
        .unwrap_or_default();
    for (index, run) in runs.iter_mut().enumerate() {
        let (start, step) = match own_step(index, run.len()) {
            Some(step) if index == 0 && step > usual => (stamps[1] - usual * run.len() as f64, usual),
            Some(step) if step < STRETCHED * usual => (stamps[index], step),
            _ => (stamps[index], usual),
        };
        run.iter_mut().zip(0..).for_each(|(row, count)| row.0 = start + step * f64::from(count));
    }
}
