//! The tidy tables of outcomes.

use super::change::changes;
use super::gait::GAIT_ANGLES;
use super::movement::{Activity, AngleCycles, Movement};
use super::norm::Norm;
use super::tidy::TidyTable;
use super::{Outcome, side_letter};

/// One take, and the name of the visit or person that it belongs to.
pub(crate) struct Take<'a> {
    pub result: &'a str,
    pub outcome: &'a Outcome,
}

fn angles(outcome: &Outcome) -> impl Iterator<Item = (&Movement, &AngleCycles)> {
    outcome.movements.iter().flat_map(|movement| movement.angles.iter().map(move |angle| (movement, angle)))
}

fn movements(outcomes: &[Outcome]) -> impl Iterator<Item = (&Outcome, &Movement)> {
    outcomes.iter().flat_map(|outcome| outcome.movements.iter().map(move |movement| (outcome, movement)))
}

pub(crate) fn cycles(takes: &[Take]) -> TidyTable {
    let mut table = TidyTable::new(
        "cycles",
        &["result", "take", "movement", "side", "angle"],
        &["cycle", "start", "percent", "degrees"],
    );
    for Take { result, outcome } in takes {
        for (movement, angle) in angles(outcome) {
            let texts = [
                result,
                outcome.name.as_str(),
                movement.activity.name(),
                side_letter(angle.side),
                &angle.name,
            ];
            for (cycle, number) in angle.cycles.iter().zip(1..) {
                for (degrees, percent) in cycle.degrees.iter().zip(0..) {
                    table.push(
                        &texts,
                        &[f64::from(number), cycle.start, f64::from(percent), f64::from(*degrees)],
                    );
                }
            }
        }
    }
    table
}

pub(crate) fn mean_cycles(outcomes: &[Outcome]) -> TidyTable {
    let mut table = TidyTable::new(
        "mean_cycles",
        &["result", "movement", "side", "angle"],
        &["percent", "mean", "spread", "cycles"],
    );
    for outcome in outcomes {
        for (movement, angle) in angles(outcome) {
            let texts =
                [outcome.name.as_str(), movement.activity.name(), side_letter(angle.side), &angle.name];
            for (point, percent) in angle.points.iter().zip(0..) {
                let spread = point.spread().unwrap_or(f64::NAN);
                table.push(&texts, &[f64::from(percent), point.mean(), spread, point.count() as f64]);
            }
        }
    }
    table
}

pub(crate) fn measures(outcomes: &[Outcome]) -> TidyTable {
    let numbers = ["mean", "spread", "cycles", "course_std", "zero_std"];
    let mut table = TidyTable::new("measures", &["result", "movement", "side", "measure", "unit"], &numbers);
    for (outcome, movement) in movements(outcomes) {
        for measure in &movement.measures {
            let (values, error) = (measure.values, measure.systematic());
            table.push(
                &[
                    &outcome.name,
                    movement.activity.name(),
                    side_letter(measure.side),
                    &measure.name,
                    unit(measure.unit),
                ],
                &[
                    values.mean(),
                    values.spread().unwrap_or(f64::NAN),
                    values.count() as f64,
                    error.course,
                    error.zero,
                ],
            );
        }
    }
    table
}

/// In ASCII, which every spreadsheet reads alike.
fn unit(shown: &str) -> &str {
    if shown == "°" { "deg" } else { shown }
}

pub(crate) fn repetitions(takes: &[Take]) -> TidyTable {
    let mut table = TidyTable::new(
        "repetitions",
        &["result", "take", "movement"],
        &["start", "end", "min", "max", "range"],
    );
    for Take { result, outcome } in takes {
        for repetition in &outcome.repetitions {
            let ([start, end], least, most) = (repetition.span, repetition.least, repetition.most);
            table.push(&[result, &outcome.name, &repetition.angle], &[start, end, least, most, most - least]);
        }
    }
    table
}

pub(crate) fn footfalls(takes: &[Take]) -> TidyTable {
    let mut table =
        TidyTable::new("footfalls", &["result", "take", "side"], &["time", "x", "y", "z", "heading"]);
    for Take { result, outcome } in takes {
        for footfall in &outcome.footfalls {
            let place = footfall.place;
            table.push(
                &[result, &outcome.name, side_letter(footfall.side)],
                &[footfall.time, place.x, place.y, place.z, footfall.heading],
            );
        }
    }
    table
}

/// Those that a result's folder holds.
pub(crate) fn of_result(outcome: &Outcome) -> [TidyTable; 4] {
    let (outcomes, takes) = (std::slice::from_ref(outcome), [Take { result: "", outcome }]);
    [mean_cycles(outcomes), measures(outcomes), repetitions(&takes), footfalls(&takes)]
        .map(TidyTable::of_one_result)
}

/// From the first outcome to each other.
pub(crate) fn changes_from_first(outcomes: &[Outcome]) -> TidyTable {
    let texts = ["baseline", "result", "movement", "side", "measure", "unit", "verdict"];
    let mut table = TidyTable::new("changes", &texts, &["before", "after", "change", "limit"]);
    for later in outcomes.iter().skip(1) {
        for change in changes(&outcomes[0], later) {
            let (before, activity) = (change.before, change.activity.name());
            let (side, verdict) = (side_letter(before.side), change.verdict.name());
            table.push(
                &[&outcomes[0].name, &later.name, activity, side, &before.name, unit(before.unit), verdict],
                &[
                    before.values.mean(),
                    change.after.values.mean(),
                    change.size(),
                    change.limit.unwrap_or(f64::NAN),
                ],
            );
        }
    }
    table
}

pub(crate) fn scores(outcomes: &[Outcome], norm: &Norm) -> TidyTable {
    let mut table = TidyTable::new("scores", &["result", "movement", "side", "score"], &["degrees"]);
    for (outcome, movement) in
        movements(outcomes).filter(|(_, movement)| matches!(movement.activity, Activity::Gait(_)))
    {
        for score in norm.scores(movement) {
            let side = Some(side_letter(score.side)).filter(|side| !side.is_empty()).unwrap_or("both");
            table.push(&[&outcome.name, movement.activity.name(), side, score.name()], &[score.degrees]);
        }
    }
    table
}

/// The bands of each kind of gait.
pub(crate) fn norm(controls: &[Outcome]) -> TidyTable {
    let mut table =
        TidyTable::new("norm", &["movement", "angle"], &["percent", "mean", "spread", "controls"]);
    for activity in super::gait_activities(controls) {
        for angle in &GAIT_ANGLES {
            for (point, percent) in Norm::new(controls).band(&activity, angle.name).iter().flatten().zip(0..)
            {
                let spread = point.spread().unwrap_or(f64::NAN);
                table.push(
                    &[activity.name(), angle.name],
                    &[f64::from(percent), point.mean(), spread, point.count() as f64],
                );
            }
        }
    }
    table
}
