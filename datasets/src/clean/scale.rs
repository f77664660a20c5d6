//! Decides the units of gyroscope and accelerometer: as the user gives them, as the file states them, or as
//! [`gravity`] shows them.

use kinegraph_models::statistics::quantile;
use kinegraph_models::{Code, Finding, ImuSample};

use super::gravity::{self, IMPOSSIBLE_RATE, Votes};
use crate::error::quoted;
use crate::read::Stated;
use crate::units::{DEGREE, G, METRE, MILLIMETRE, Quantity, RADIAN, Unit};

/// A gyroscope that reads more than this, and shows no unit, is not taken to be in rad/s.
const DOUBTFUL_RATE: f64 = 20.0;

fn declared(quantity: Quantity, stated: &Stated) -> Result<Option<Unit>, String> {
    match stated {
        Stated::Nothing => Ok(None),
        Stated::Known(unit) | Stated::Usual(unit) => Ok(Some(*unit)),
        Stated::Unknown(text) => Err(format!(
            "the {}'s unit, {}, is unknown. {}",
            quantity.instrument(),
            quoted(text),
            quantity.ask_for_unit()
        )),
    }
}

fn inferred(quantity: Quantity, unit: Unit) -> Finding {
    let message =
        format!("the {} has no stated unit, and was inferred to be in {}.", quantity.instrument(), unit.name);
    Finding::new(Code::InferredUnit, message)
}

/// All that bears on one gyroscope's unit.
pub(super) struct GyroscopeFacts<'a> {
    pub given: Option<Unit>,
    pub stated: &'a Stated,
    pub peak: f64,
    pub own: Votes,
    /// Of all files of its layout, its own included.
    pub shared: Votes,
}

impl GyroscopeFacts<'_> {
    /// That the motion contradicts a unit.
    fn doubt(&self, unit: Unit) -> Option<String> {
        let shown = self
            .own
            .shown_beyond_doubt()
            .filter(|shown| *shown != unit && [RADIAN, DEGREE].contains(&unit))?;
        Some(format!(
            "the gyroscope is said to be in {}, but it matches the accelerometer as {}.",
            unit.name, shown.name
        ))
    }

    /// What the user has set is obeyed, with a warning if need be.
    fn obey(&self, given: Unit, notes: &mut Vec<Finding>) -> Unit {
        if let Stated::Known(stated) = self.stated
            && given != *stated
        {
            let message = format!(
                "`gyr_unit` is {}, but the file is in {}. Check `gyr_unit`.",
                given.name, stated.name
            );
            notes.push(Finding::new(Code::WrongUnit, message));
        }
        notes.extend(self.doubt(given).map(|doubt| Finding::new(Code::WrongUnit, doubt)));
        given
    }

    fn infer(&self, notes: &mut Vec<Finding>) -> Result<Unit, String> {
        let ask = Quantity::Gyr.ask_for_unit();
        if let Some(unit) = self.own.shown_beyond_doubt().or(self.shared.shown()) {
            notes.extend((unit != RADIAN).then(|| inferred(Quantity::Gyr, unit)));
            return Ok(unit);
        }
        let unit = self.shared.suggested();
        if unit == RADIAN && self.peak > DOUBTFUL_RATE {
            return Err(format!(
                "the gyroscope reaches {:.0}, which leaves its unit in doubt. {ask}",
                self.peak
            ));
        }
        let message = format!(
            "the gyroscope has no stated unit, and too little motion shows one. By its bias and noise it was inferred to be in {}. Set `gyr_unit` to confirm that.",
            unit.name
        );
        notes.push(Finding::new(Code::InferredUnit, message));
        Ok(unit)
    }

    pub fn unit(&self, notes: &mut Vec<Finding>) -> Result<Unit, String> {
        if let Some(given) = self.given {
            return Ok(self.obey(given, notes));
        }
        let ask = Quantity::Gyr.ask_for_unit();
        let unit = match declared(Quantity::Gyr, self.stated)?.map(|unit| (unit, self.doubt(unit))) {
            Some((unit, None)) => unit,
            Some((_, Some(doubt))) if matches!(self.stated, Stated::Known(_)) => {
                return Err(format!("{doubt} {ask}"));
            }
            Some((_, Some(doubt))) => {
                notes.push(Finding::new(Code::InferredUnit, format!("{doubt} That was taken.")));
                self.infer(notes)?
            }
            None => self.infer(notes)?,
        };
        if self.peak * unit.size > IMPOSSIBLE_RATE {
            return Err(format!(
                "the gyroscope reaches {:.0}, too much even for deg/s: these may be raw counts. Set `gyr_counts_per_dps` and `acc_counts_per_g`, or export calibrated data. {ask}",
                self.peak
            ));
        }
        Ok(unit)
    }
}

/// The accelerometer's unit, once the gyroscope is in rad/s.
pub(super) fn acc_unit(
    samples: &[ImuSample],
    stated: &Stated,
    given: Option<Unit>,
    advice: &str,
    notes: &mut Vec<Finding>,
) -> Result<Unit, String> {
    let norms: Vec<f64> = gravity::strengths(samples);
    let [low, gravity, high] =
        [0.25, 0.5, 0.75].map(|share| quantile(norms.iter().copied(), share).unwrap_or_default());
    let is_steady = low > 0.7 * high;
    let fits = |unit: &Unit, tolerance: f64| (gravity * unit.size / G.size).ln().abs() < tolerance;
    let evident = [METRE, G, MILLIMETRE].into_iter().find(|unit| fits(unit, 0.15) && is_steady);
    let ask = Quantity::Acc.ask_for_unit();
    match (given.map_or_else(|| declared(Quantity::Acc, stated), |unit| Ok(Some(unit)))?, evident) {
        (Some(unit), _) if fits(&unit, 0.5) => Ok(unit),
        (Some(unit), Some(evident)) => Err(format!(
            "the accelerometer is said to be in {}, but gravity reads {gravity:.3}, as in {}. {ask}",
            unit.name, evident.name
        )),
        (None, _) if fits(&METRE, 0.5) => Ok(METRE),
        (None, Some(unit)) => {
            notes.push(inferred(Quantity::Acc, unit));
            Ok(unit)
        }
        (unit, _) if gravity * unit.unwrap_or(METRE).size < 0.6 * G.size => Err(format!(
            "the accelerometer averages {gravity:.2}, so gravity has been removed (free or linear acceleration). {advice}"
        )),
        _ => Err(format!(
            "gravity reads {gravity:.1}, which fits no usual unit: these may be raw counts. Set `acc_counts_per_g` and `gyr_counts_per_dps`, or export calibrated data. {ask}"
        )),
    }
}
