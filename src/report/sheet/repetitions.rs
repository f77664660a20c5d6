//! The sheet of movements other than gait: each one's repetitions and range.

use super::{Curve, Panel, Sheet, mean_and_spread, rounded};
use crate::outcome::movement::{Activity, Movement};
use crate::outcome::{DRAWN_CYCLES, Outcome, side_word};
use crate::report::{Table, rows};

/// A sheet has room for this many movements. Those with the largest ranges get it.
const MOST_MOVEMENTS: usize = 9;
/// Among many takes, a movement with less than this share of its largest range is incidental, and is not drawn.
const INCIDENTAL: f64 = 0.5;

fn title(movement: &Movement) -> String {
    let angle = &movement.angles[0];
    let words = angle.name.replace("elbow_rotation", "forearm_pronation").replace('_', " ");
    let title = format!("{} {words}", side_word(angle.side));
    let title = title.trim_start();
    title[..1].to_uppercase() + &title[1..]
}

fn directions(angle: &str) -> [&'static str; 2] {
    match angle.rsplit_once('_').unwrap_or_default() {
        ("ankle", "flexion") => ["plan", "dors"],
        (_, "flexion") => ["ext", "flex"],
        ("wrist", "adduction") => ["rad", "uln"],
        (_, "adduction") => ["abd", "add"],
        ("elbow", "rotation") => ["sup", "pron"],
        ("lumbar" | "trunk" | "neck", _) | (_, "elevation") => ["", ""],
        _ => ["ext", "int"],
    }
}

fn panel(widest: &Movement, outcomes: &[Outcome]) -> Panel {
    let curve = |(index, outcome): (usize, &Outcome)| {
        let is_meant = |own: &&Movement| {
            outcomes.len() <= super::MOST_WITH_SPREADS || own.range() >= INCIDENTAL * widest.range()
        };
        let angle = &outcome.movement(&widest.activity).filter(is_meant)?.angles[0];
        let drawn = angle.cycles.iter().take(if outcomes.len() == 1 { DRAWN_CYCLES } else { 0 });
        let cycles = drawn
            .map(|cycle| cycle.degrees.iter().map(|value| rounded(f64::from(*value))).collect())
            .collect();
        Some(Curve { cycles, ..Curve::of(angle, index, outcomes.len()) })
    };
    Panel {
        title: title(widest),
        directions: directions(&widest.angles[0].name),
        curves: outcomes.iter().enumerate().filter_map(curve).collect(),
        ..Panel::default()
    }
}

/// With the take of each movement, unless that is the sheet's subject.
fn ranges(movements: &[&Movement], subject: &str) -> Table {
    let row = |movement: &&Movement| {
        let angle = &movement.angles[0];
        let cell = |name: &str, decimals| {
            movement
                .measure(name, angle.side)
                .map(|measure| mean_and_spread(&measure.values, decimals))
                .unwrap_or_default()
        };
        let [range, least, most] =
            ["range", "min", "max"].map(|ending| cell(&format!("{}_{ending}", angle.name), 0));
        let take = if movement.source == subject { String::new() } else { format!(" ({})", movement.source) };
        [
            title(movement) + &take,
            movement.count().to_string(),
            range,
            least,
            most,
            cell("repetition_time", 1),
        ]
    };
    let heading = ["mean ± SD", "repetitions", "range, °", "least, °", "most, °", "time, s"];
    Table { rows: rows(heading, movements.iter().map(row)), ..Table::default() }
}

/// Each outcome's mean range and number of repetitions.
fn ranges_of_several(movements: &[&Movement], outcomes: &[Outcome]) -> Table {
    let heading =
        ["range, ° (repetitions)"].into_iter().chain(outcomes.iter().map(|outcome| outcome.name.as_str()));
    let row = |widest: &&Movement| {
        let cell = |own: &Movement| format!("{:.0} ({})", own.range(), own.count());
        let cells =
            outcomes.iter().map(|outcome| outcome.movement(&widest.activity).map(cell).unwrap_or_default());
        [title(widest)].into_iter().chain(cells).collect()
    };
    let rows = [heading.map(String::from).collect()].into_iter().chain(movements.iter().map(row));
    Table { rows: rows.collect(), ..Table::default() }
}

pub(super) fn sheet(subject: &str, outcomes: &[Outcome]) -> Option<Sheet> {
    let widest = Outcome::pooled("", outcomes);
    let is_repeated = |own: &&Movement| matches!(own.activity, Activity::Repeated(_));
    let all: Vec<&Movement> = widest.movements.iter().filter(is_repeated).collect();
    let has_room =
        |own: &&Movement| all.iter().filter(|other| other.range() > own.range()).count() < MOST_MOVEMENTS;
    let mut shown: Vec<&Movement> = all.iter().copied().filter(has_room).collect();
    shown.sort_by(|left, right| right.range().total_cmp(&left.range()));
    let has_any =
        |outcome: &&Outcome| shown.iter().any(|movement| outcome.movement(&movement.activity).is_some());
    let having: Vec<Outcome> = outcomes.iter().filter(has_any).cloned().collect();
    if having.is_empty() || having.len() < outcomes.len().min(2) {
        return None;
    }
    let about = Sheet::about(subject, &having);
    let remark = match all.len() - shown.len() {
        0 => "Movements to and fro of 20° or more. One that was no task of a take does not show the full range.".to_owned(),
        more => format!("The largest ranges. measures.csv has {more} more."),
    };
    Some(Sheet {
        title: "Repetitions and range".into(),
        remark,
        panels: shown.iter().map(|movement| panel(movement, &having)).collect(),
        table: match having.len() {
            1 => Some(ranges(&shown, subject)),
            count => (count <= super::MOST_IN_TABLE).then(|| ranges_of_several(&shown, &having)),
        },
        footnote: format!("Degrees over a repetition, out and back. {}", about.footnote),
        ..about
    })
}
