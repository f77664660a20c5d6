//! Whether a measure differs between two outcomes by more than their deviations allow.
//!
//! Each mean has the spread of its cycles over the root of their number, and a systematic error. The error of the
//! zero is left out where both have one strapping, as it is then the same in both. The limit is that of a two-sided
//! test at 95%, with Student's t for the degrees of freedom of Welch and Satterthwaite.

use super::Outcome;
use super::movement::{Activity, Measure};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Real,
    WithinDeviations,
    /// Each has one cycle alone, so nothing shows how much cycles vary.
    TooFewCycles,
    /// The two count their angles from different postures.
    ZerosDiffer,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Real => "real",
            Self::WithinDeviations => "within deviations",
            Self::TooFewCycles => "too few cycles",
            Self::ZerosDiffer => "zeros differ",
        }
    }
}

pub(crate) struct Change<'a> {
    pub activity: &'a Activity,
    pub before: &'a Measure,
    pub after: &'a Measure,
    /// The size beyond which it is real, unless it cannot be judged.
    pub limit: Option<f64>,
    pub verdict: Verdict,
}

impl Change<'_> {
    pub fn size(&self) -> f64 {
        self.after.values.mean() - self.before.values.mean()
    }
}

/// The 97.5% quantile of Student's t (Abramowitz and Stegun, 26.7.5). It is 1% low at 2 degrees of freedom, and 11% at 1.
fn student(freedom: f64) -> f64 {
    [1.589, 2.556, 2.823, 2.372, 1.96].iter().fold(0.0, |sum, term| sum / freedom + term)
}

fn limit(measures: [&Measure; 2], shares_strapping: bool) -> Option<f64> {
    let (mut variance, mut uncertainty_of_variance) = (0.0, 0.0);
    for (own, other) in [(measures[0], measures[1]), (measures[1], measures[0])] {
        // A single cycle is taken to vary as those of the other outcome do.
        let sample = if own.values.count() > 1 { own.values } else { other.values };
        let of_mean = sample.spread()?.powi(2) / own.values.count() as f64;
        let error = own.systematic();
        variance += of_mean + error.course.powi(2) + if shares_strapping { 0.0 } else { error.zero.powi(2) };
        uncertainty_of_variance += of_mean.powi(2) / (sample.count() - 1) as f64;
    }
    Some(student(variance.powi(2) / uncertainty_of_variance) * variance.sqrt())
}

/// One for each measure that both have.
pub(crate) fn changes<'a>(earlier: &'a Outcome, later: &'a Outcome) -> Vec<Change<'a>> {
    let change = |activity: &'a Activity, before: &'a Measure| {
        let after = later.movement(activity)?.measure(&before.name, before.side)?;
        let zeros_differ = earlier.zero != later.zero && before.counts_from_zero();
        let limit = limit([before, after], earlier.shares_strapping(later)).filter(|_| !zeros_differ);
        let verdict = match limit {
            _ if zeros_differ => Verdict::ZerosDiffer,
            None => Verdict::TooFewCycles,
            Some(limit) if (after.values.mean() - before.values.mean()).abs() > limit => Verdict::Real,
            Some(_) => Verdict::WithinDeviations,
        };
        Some(Change { activity, before, after, limit, verdict })
    };
    let measures = earlier
        .movements
        .iter()
        .flat_map(|movement| movement.measures.iter().map(move |measure| (movement, measure)));
    measures.filter_map(|(movement, measure)| change(&movement.activity, measure)).collect()
}

#[cfg(test)]
mod tests {
    use kinegraph_models::Side;
    use kinegraph_models::biomechanics::Zero;
    use nalgebra::UnitQuaternion;

    use super::super::Strapping;
    use super::super::movement::Systematic;
    use super::*;

    fn outcome(values: &[f64], turn: f64) -> Outcome {
        let mut outcome = Outcome::new("", 0);
        outcome.strapping = Some(Strapping(vec![UnitQuaternion::from_euler_angles(turn, 0.0, 0.0)]));
        let movement = outcome.movement_mut(Activity::Repeated("knee".into()));
        let error = Systematic { course: 1.0, zero: 4.0 };
        values.iter().for_each(|value| movement.add_value("max", "°", Side::Left, *value, error));
        outcome
    }

    #[test]
    fn a_change_is_real_only_beyond_its_deviations() {
        let before = outcome(&[59.0, 60.0, 61.0], 0.0);
        let verdict = |after: Outcome| changes(&before, &after)[0].verdict;
        assert_eq!(verdict(outcome(&[65.0, 66.0, 67.0], 0.0)), Verdict::Real);
        assert_eq!(verdict(outcome(&[65.0, 66.0, 67.0], 0.1)), Verdict::WithinDeviations);
        assert_eq!(verdict(outcome(&[56.0, 66.0, 76.0], 0.0)), Verdict::WithinDeviations);
        assert_eq!(verdict(outcome(&[80.0], 0.1)), Verdict::Real);
        assert_eq!(verdict(Outcome { zero: Zero::Standing, ..outcome(&[80.0], 0.1) }), Verdict::ZerosDiffer);
        assert_eq!(changes(&outcome(&[0.0], 0.0), &outcome(&[80.0], 0.0))[0].verdict, Verdict::TooFewCycles);
    }

    #[test]
    fn students_quantiles_are_those_of_the_tables() {
        for (freedom, quantile) in [(3.0, 3.182), (10.0, 2.228), (f64::INFINITY, 1.96)] {
            assert!((student(freedom) - quantile).abs() < 0.01);
        }
    }
}
