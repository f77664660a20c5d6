//! Sheets: graphs over a cycle with a table, each for one A4 page. `sheet.js` draws them.

mod gait;
mod repetitions;

use kinegraph_models::biomechanics::Zero;
use serde::Serialize;

pub(super) use self::gait::activity_title;
use super::{Page, Section, Table};
use crate::outcome::gait_activities;
use crate::outcome::moments::Moments;
use crate::outcome::movement::AngleCycles;
use crate::outcome::norm::Norm;
use crate::outcome::{Outcome, side_word};

/// With more outcomes than this on a sheet, their spreads are not drawn, and with more than this, its table has
/// no room for them.
const MOST_WITH_SPREADS: usize = 2;
const MOST_IN_TABLE: usize = 4;

/// A mean over the cycle, with a band of one standard deviation where there is one.
#[derive(Clone, Debug, Default, Serialize)]
struct Curve {
    side: &'static str,
    /// The index of its outcome among several, which gives its colour.
    outcome: Option<usize>,
    mean: Vec<f32>,
    spread: Vec<f32>,
    /// In percent of the cycle.
    toe_off: Option<f32>,
    /// Single cycles.
    cycles: Vec<Vec<f32>>,
}

/// To a tenth, which keeps the page short.
fn rounded(value: f64) -> f32 {
    ((value * 10.0).round() / 10.0) as f32
}

impl Curve {
    fn of_points(points: &[Moments]) -> Self {
        Self {
            mean: points.iter().map(|point| rounded(point.mean())).collect(),
            spread: points.iter().filter_map(|point| point.spread().map(rounded)).collect(),
            ..Self::default()
        }
    }

    /// That of the outcome with this index, among `count` on a sheet.
    fn of(angle: &AngleCycles, index: usize, count: usize) -> Self {
        let mut curve = Self {
            side: side_word(angle.side),
            outcome: (count > 1).then_some(index),
            ..Self::of_points(&angle.points)
        };
        if count > MOST_WITH_SPREADS {
            curve.spread.clear();
        }
        curve
    }
}

#[derive(Clone, Debug, Default, Serialize)]
struct Panel {
    title: String,
    /// What negative and positive values are called.
    directions: [&'static str; 2],
    /// The least that its axis covers, in degrees.
    axis: [f64; 2],
    curves: Vec<Curve>,
    norm: Option<Curve>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Sheet {
    /// Whose it is, and what of.
    subject: String,
    title: String,
    remark: String,
    warnings: Vec<String>,
    /// The names of its outcomes, if it has several.
    outcomes: Vec<String>,
    /// In rows of three.
    panels: Vec<Panel>,
    table: Option<Table>,
    /// Its numbers are drawn as bars too.
    scores: Option<Table>,
    footnote: String,
}

/// How well the zero of the flexions is known, which shows whether angles were measured in the N-pose.
fn zero_deviations(outcomes: &[Outcome]) -> String {
    let of_outcome = |outcome: &Outcome| {
        let measures = outcome.movements.iter().flat_map(|movement| &movement.measures);
        let zeros: Moments = measures
            .filter(|own| own.name.ends_with("flexion_mean"))
            .map(|own| own.systematic().zero)
            .collect();
        let name = if outcomes.len() > 1 { format!(" for {}", outcome.name) } else { String::new() };
        (zeros.count() > 0 && outcome.zero != Zero::Standing).then(|| format!("{:.0}°{name}", zeros.mean()))
    };
    let all: Vec<String> = outcomes.iter().filter_map(of_outcome).collect();
    match all.len() {
        1..=MOST_IN_TABLE => format!(" A flexion's zero is uncertain by {} (1 SD).", all.join(", ")),
        _ => String::new(),
    }
}

impl Sheet {
    /// What all sheets of some outcomes share.
    fn about(subject: &str, outcomes: &[Outcome]) -> Self {
        let zero = match outcomes[0].zero {
            first if outcomes.iter().any(|other| other.zero != first) => {
                "The zeros differ, so only ranges can be compared."
            }
            Zero::Standing => "Joint angles count from the person's own standing posture.",
            _ => "Angles count from the anatomical position.",
        };
        let of_outcome = |outcome: &Outcome| {
            let prefix = if outcomes.len() > 1 { format!("{}: ", outcome.name) } else { String::new() };
            outcome.warnings.iter().map(|warning| format!("{prefix}{warning}")).collect::<Vec<_>>()
        };
        Self {
            subject: subject.to_owned(),
            warnings: outcomes.iter().flat_map(of_outcome).collect(),
            outcomes: outcomes
                .iter()
                .filter(|_| outcomes.len() > 1)
                .map(|outcome| outcome.name.clone())
                .collect(),
            footnote: format!("{zero}{}", zero_deviations(outcomes)),
            ..Self::default()
        }
    }
}

/// Such as `1.23 ± 0.04`, or nothing without values.
fn mean_and_spread(values: &Moments, decimals: usize) -> String {
    let scale = 10_f64.powi(decimals as i32);
    // Adding zero takes the sign off a negative one.
    let mean = format!("{:.decimals$}", (values.mean() * scale).round() / scale + 0.0);
    match values.spread() {
        _ if values.count() == 0 => String::new(),
        Some(spread) => format!("{mean} ± {spread:.decimals$}"),
        None => mean,
    }
}

impl Page {
    /// The sheets of one outcome, or of several drawn over each other: one for each kind of gait, and one for all
    /// other movements.
    pub(super) fn with_sheets(self, subject: &str, outcomes: &[Outcome], norm: &Norm) -> Self {
        let of_gait = gait_activities(outcomes)
            .into_iter()
            .filter_map(|activity| gait::sheet(subject, outcomes, &activity, norm));
        let sheets = of_gait.chain(repetitions::sheet(subject, outcomes));
        sheets.fold(self, |page, sheet| page.with(Section { sheet: Some(sheet), ..Section::default() }))
    }
}
