//! The gait sheet: pelvis, hip, knee, and ankle and foot in three planes, with the distances and times.

use kinegraph_models::Side;
use kinegraph_models::biomechanics::StrideKind;

use super::{Curve, MOST_IN_TABLE, Panel, Sheet, mean_and_spread, rounded};
use crate::outcome::gait::{GAIT_ANGLES, GaitAngle, STANCE, STRIDE_MEASURES, StrideMeasure};
use crate::outcome::moments::Moments;
use crate::outcome::movement::{Activity, Movement};
use crate::outcome::norm::{ENOUGH_CONTROLS, Norm, Score};
use crate::outcome::{Outcome, side_word};
use crate::report::Table;

const SIDES: [Side; 2] = [Side::Left, Side::Right];

pub(in crate::report) fn activity_title(activity: &Activity) -> String {
    match activity {
        Activity::Gait(StrideKind::Run) => "Running".into(),
        Activity::Gait(StrideKind::Up) => "Up stairs".into(),
        Activity::Gait(StrideKind::Down) => "Down stairs".into(),
        Activity::Gait(_) => "Walking".into(),
        Activity::Repeated(_) => "Repetitions".into(),
    }
}

fn values(movement: &Movement, measure: &str, side: Side) -> Moments {
    movement.measure(measure, side).map(|measure| measure.values).unwrap_or_default()
}

fn panel(angle: &GaitAngle, movements: &[&Movement], norm: &Norm) -> Panel {
    let curve = |index: usize, side: Side| {
        let toe_off = Some(rounded(values(movements[index], STANCE, side).mean()));
        Some(Curve {
            toe_off,
            ..Curve::of(movements[index].angle(angle.name, side)?, index, movements.len())
        })
    };
    Panel {
        title: angle.title.to_owned(),
        directions: angle.directions,
        axis: angle.axis,
        curves: (0..movements.len())
            .flat_map(|index| SIDES.map(|side| curve(index, side)))
            .flatten()
            .collect(),
        norm: norm.band(&movements[0].activity, angle.name).map(|band| Curve::of_points(&band)),
    }
}

/// One person's columns: both sides, each side, and their difference.
fn cells_of_one(movement: &Movement, measure: &StrideMeasure) -> Vec<String> {
    let [left, right] = SIDES.map(|side| values(movement, measure.name, side));
    let mut both = left;
    both.merge(&right);
    let asymmetry = 100.0 * (left.mean() - right.mean()) / left.mean().midpoint(right.mean());
    let asymmetry =
        if asymmetry.is_finite() { format!("{:+.1}", rounded(asymmetry) + 0.0) } else { String::new() };
    [both, left, right]
        .iter()
        .map(|values| mean_and_spread(values, measure.decimals))
        .chain([asymmetry])
        .collect()
}

/// Each of several persons' one column.
fn left_and_right(movement: &Movement, measure: &StrideMeasure) -> String {
    let means =
        SIDES.map(|side| Some(values(movement, measure.name, side)).filter(|values| values.count() > 0));
    let shown = means.map(|values| {
        values.map_or("–".into(), |values| format!("{:.*}", measure.decimals, values.mean()))
    });
    if means == [None; 2] { String::new() } else { shown.join(" / ") }
}

fn distances_and_times(names: &[String], movements: &[&Movement], norm: &Norm) -> Table {
    let activity = &movements[0].activity;
    let has_norm = norm.count(activity) > 0;
    let mut heading: Vec<String> = match names {
        [] => ["mean ± SD", "both", "left", "right", "L − R, %"].map(String::from).into(),
        _ => ["left / right".to_owned()].into_iter().chain(names.iter().cloned()).collect(),
    };
    heading.extend(has_norm.then(|| "controls".to_owned()));
    let row = |measure: &StrideMeasure| {
        let cells: Vec<String> = match movements {
            [movement] => cells_of_one(movement, measure),
            _ => movements.iter().map(|movement| left_and_right(movement, measure)).collect(),
        };
        let label = format!("{}, {}", measure.name.replace('_', " "), measure.unit);
        let usual =
            has_norm.then(|| mean_and_spread(&norm.measure(activity, measure.name), measure.decimals));
        cells
            .iter()
            .any(|cell| !cell.is_empty())
            .then(|| [label].into_iter().chain(cells).chain(usual).collect())
    };
    Table {
        rows: [heading].into_iter().chain(STRIDE_MEASURES.iter().filter_map(row)).collect(),
        ..Table::default()
    }
}

/// The Movement Analysis Profile: each score beside the mean of those that the controls have.
fn profile(movement: &Movement, norm: &Norm) -> Option<Table> {
    let (own, usual) = (norm.scores(movement), norm.scores_of_controls(&movement.activity));
    let cell = |scores: &[Score], name: &str, sides: &[Side]| {
        let chosen = scores.iter().filter(|score| score.name() == name && sides.contains(&score.side));
        let values: Moments = chosen.map(|score| score.degrees).collect();
        if values.count() == 0 { String::new() } else { format!("{:.1}", values.mean()) }
    };
    let by_side = |title: &str, name: &str| {
        let [left, right] = SIDES.map(|side| cell(&own, name, &[side]));
        vec![title.to_owned(), left, right, cell(&usual, name, &SIDES)]
    };
    let both = cell(&own, "gps", &[Side::Middle]);
    let overall =
        vec!["GPS, both sides".to_owned(), both.clone(), both, cell(&usual, "gps", &[Side::Middle])];
    let parts = GAIT_ANGLES.iter().map(|angle| by_side(angle.title, angle.name));
    let scored = parts
        .chain([by_side("Gait Profile Score", "gps"), overall])
        .filter(|row| !(row[1].is_empty() && row[2].is_empty()));
    let heading = ["RMS off, °", "left", "right", "controls"].map(String::from).into();
    (!own.is_empty())
        .then(|| Table { rows: [heading].into_iter().chain(scored).collect(), ..Table::default() })
}

fn remark(movements: &[&Movement], norm: &Norm) -> String {
    let strides = |side: Side| {
        let count: usize = movements.iter().map(|movement| values(movement, STANCE, side).count()).sum();
        format!("{count} {}", side_word(side))
    };
    let controls = match norm.count(&movements[0].activity) {
        0 => String::new(),
        count @ ..ENOUGH_CONTROLS => format!(" Controls: {count}, too few for a norm."),
        count => format!(" Controls: {count}."),
    };
    format!("Typical strides: {}, {}.{controls}", strides(Side::Left), strides(Side::Right))
}

/// Several outcomes get one only if two of them have this kind of gait.
pub(super) fn sheet(subject: &str, outcomes: &[Outcome], activity: &Activity, norm: &Norm) -> Option<Sheet> {
    let having: Vec<Outcome> =
        outcomes.iter().filter(|outcome| outcome.movement(activity).is_some()).cloned().collect();
    let movements: Vec<&Movement> = having.iter().filter_map(|outcome| outcome.movement(activity)).collect();
    if movements.len() < outcomes.len().min(2) {
        return None;
    }
    let about = Sheet::about(subject, &having);
    let panels: Vec<Panel> = GAIT_ANGLES.iter().map(|angle| panel(angle, &movements, norm)).collect();
    let rows = panels.chunks(3).filter(|row| row.iter().any(|panel| !panel.curves.is_empty()));
    Some(Sheet {
        title: activity_title(activity),
        remark: remark(&movements, norm),
        panels: rows.flatten().cloned().collect(),
        table: (movements.len() <= MOST_IN_TABLE)
            .then(|| distances_and_times(&about.outcomes, &movements, norm)),
        scores: profile(movements[0], norm).filter(|_| movements.len() == 1),
        footnote: format!(
            "Degrees over the gait cycle, from initial contact. Vertical lines mark toe-off. {}",
            about.footnote
        ),
        ..about
    })
}
