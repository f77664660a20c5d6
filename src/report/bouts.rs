//! What the person did: bands on the time axes, and the totals.

use std::collections::BTreeMap;

use kinegraph_models::biomechanics::{Bout, BoutKind};
use serde::Serialize;

use super::{Page, Section, Table, rows};

/// The most bouts that are drawn, which are the longest.
const MOST_DRAWN: usize = 4000;

/// One bout, in s since the start.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Band {
    span: [f64; 2],
    kind: &'static str,
}

fn duration(bout: &Bout) -> f64 {
    bout.end - bout.start
}

fn totals(bouts: &[Bout], whole: f64) -> Vec<Vec<String>> {
    let mut durations = BTreeMap::<BoutKind, Vec<f64>>::new();
    bouts.iter().for_each(|bout| durations.entry(bout.kind).or_default().push(duration(bout)));
    let row = |(kind, durations): (BoutKind, Vec<f64>)| {
        let (total, longest) = (durations.iter().sum::<f64>(), durations.iter().copied().fold(0.0, f64::max));
        [
            kind.name().to_owned(),
            durations.len().to_string(),
            format!("{total:.1}"),
            format!("{longest:.1}"),
            format!("{:.0}", 100.0 * total / whole),
        ]
    };
    rows(["", "bouts", "in all, s", "longest, s", "of the time, %"], durations.into_iter().map(row))
}

impl Page {
    /// `origin` is the time at which the result starts.
    pub(super) fn with_bouts(self, bouts: &[Bout], origin: f64) -> Self {
        let mut longest = bouts.to_vec();
        longest.sort_by(|left, right| duration(right).total_cmp(&duration(left)));
        let band =
            |bout: &Bout| Band { span: [bout.start - origin, bout.end - origin], kind: bout.kind.name() };
        let table =
            (!bouts.is_empty()).then(|| Table { rows: totals(bouts, self.duration), ..Table::default() });
        Self { bouts: longest.iter().take(MOST_DRAWN).map(band).collect(), ..self }.with(Section {
            title: "Bouts".into(),
            table,
            ..Section::default()
        })
    }
}
