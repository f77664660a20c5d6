//! The sections on what has changed from one visit or person to another.

use super::sheet::activity_title;
use super::{Page, Section, Table, rows};
use crate::outcome::change::{Change, Verdict, changes};
use crate::outcome::gait::STRIDE_MEASURES;
use crate::outcome::{Outcome, side_word};

fn cells(change: &Change) -> [String; 7] {
    let Change { activity, before, after, limit, verdict } = change;
    let of_stride = STRIDE_MEASURES.iter().find(|measure| measure.name == before.name);
    let decimals = of_stride.map_or(1, |measure| measure.decimals.max(1));
    let name = match before.name.as_str() {
        "repetition_time" => format!("time of {}", activity.name()),
        name => name.to_owned(),
    };
    [
        format!("{}: {}, {}", activity_title(activity), name.replace('_', " "), before.unit),
        side_word(before.side).to_owned(),
        format!("{:.decimals$}", before.values.mean()),
        format!("{:.decimals$}", after.values.mean()),
        format!("{:+.decimals$}", change.size()),
        limit.map(|limit| format!("±{limit:.decimals$}")).unwrap_or_default(),
        verdict.name().to_owned(),
    ]
}

fn table<'a>(names: [&str; 2], changes: impl Iterator<Item = &'a Change<'a>>) -> Option<Table> {
    let rows =
        rows(["measure", "side", names[0], names[1], "change", "limit", "verdict"], changes.map(cells));
    (rows.len() > 1).then(|| Table { rows, ..Table::default() })
}

fn remark(earlier: &Outcome, later: &Outcome, changes: &[Change]) -> String {
    if changes.is_empty() {
        return "The two have no movement in common.".into();
    }
    let real = changes.iter().filter(|change| change.verdict == Verdict::Real).count();
    let zero = match earlier.shares_strapping(later) {
        true => "Both share one calibration, so the error of an angle's zero cancels.",
        false => "The sensors were put on anew, so the error of each angle's zero counts too.",
    };
    format!(
        "{real} of {} measures differ by more than their limit, which holds the spread between cycles and the errors of measurement, at 95%. {zero} A real change need not matter clinically.",
        changes.len()
    )
}

impl Page {
    /// From the first outcome to each other.
    pub(super) fn with_changes(mut self, outcomes: &[Outcome]) -> Self {
        for later in &outcomes[1..] {
            let (earlier, changes) = (&outcomes[0], changes(&outcomes[0], later));
            let names = [earlier.name.as_str(), later.name.as_str()];
            self = self
                .with(Section {
                    title: format!("Real changes from {} to {}", names[0], names[1]),
                    remark: remark(earlier, later, &changes),
                    table: table(names, changes.iter().filter(|change| change.verdict == Verdict::Real)),
                    printed: true,
                    ..Section::default()
                })
                .with(Section {
                    title: format!("Every measure of {} and {}", names[0], names[1]),
                    folded: true,
                    table: table(names, changes.iter()),
                    ..Section::default()
                });
        }
        self
    }
}
