//! The sections of a result's page on its cycles: the path from above, each stride, and each repetition.

use kinegraph_models::biomechanics::Stride;
use kinegraph_models::{Body, Part, Side};
use serde::Serialize;

use super::series::Packed;
use super::{Page, Section, Table, rows};
use crate::Reconstruction;
use crate::outcome::repetitions::Repetition;
use crate::outcome::side_word;

/// The most points of a path, and the most strides or repetitions that are listed.
const PATH_POINTS: usize = 20_000;
const MOST_LISTED: usize = 4000;

/// Where a leg went, at even steps of time, in m.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Path {
    name: &'static str,
    x: Packed,
    y: Packed,
}

/// Only feet show how far a person went.
fn paths(body: &Body, result: &Reconstruction) -> Vec<Path> {
    let path = |side: Side| {
        let is_foot = |segment: &usize| {
            body.anatomy(*segment).is_some_and(|own| (own.part, own.side) == (Part::Foot, side))
        };
        let poses = &result.tracks[body.sensors().find(is_foot)?].poses;
        let thinned = || poses.iter().step_by(poses.len().div_ceil(PATH_POINTS));
        let [x, y] = [0, 1].map(|axis| {
            Packed::new(&thinned().map(|pose| pose.translation.vector[axis]).collect::<Vec<_>>())
        });
        Some(Path { name: side_word(side), x, y })
    };
    [Side::Left, Side::Right].into_iter().filter_map(path).collect()
}

fn stride_table(strides: &[Stride], origin: f64) -> Table {
    let row = |stride: &Stride| {
        [
            side_word(stride.side).to_owned(),
            stride.kind.name().to_owned(),
            format!("{:.2}", stride.start - origin),
            format!("{:.2}", stride.duration()),
            format!("{:.2}", stride.length),
            format!("{:.2}", (100.0 * stride.rise).round() / 100.0 + 0.0),
            format!("{:.2}", stride.speed()),
            format!("{:.0}", 100.0 * stride.stance()),
            format!("{:.1}", 100.0 * stride.clearance),
            if stride.is_turn() { format!("{:+.0}", stride.turn) } else { String::new() },
        ]
    };
    let heading = [
        "side",
        "kind",
        "start, s",
        "time, s",
        "length, m",
        "rise, m",
        "speed, m/s",
        "stance, %",
        "clearance, cm",
        "turn, °",
    ];
    let spans = strides.iter().map(|stride| [stride.start - origin, stride.end - origin]).collect();
    Table { rows: rows(heading, strides.iter().map(row)), spans, ..Table::default() }
}

fn repetition_table(repetitions: &[Repetition], origin: f64) -> Table {
    let row = |Repetition { angle, span: [start, end], least, most }: &Repetition| {
        let [least, most, range] = [*least, *most, most - least].map(|degrees| format!("{degrees:.1}"));
        [angle.clone(), format!("{:.2}", start - origin), format!("{:.2}", end - start), least, most, range]
    };
    let heading = ["angle", "start, s", "time, s", "least, °", "most, °", "range, °"];
    let spans = repetitions.iter().map(|repetition| repetition.span.map(|time| time - origin)).collect();
    Table { rows: rows(heading, repetitions.iter().map(row)), spans, ..Table::default() }
}

/// A folded table of some things, or of the first ones of very many.
fn list<T>(noun: &str, all: &[T], table: impl Fn(&[T]) -> Table) -> Section {
    let title = if all.len() > MOST_LISTED {
        format!("The first {MOST_LISTED} {noun}s")
    } else {
        format!("Each {noun}")
    };
    let table = (!all.is_empty()).then(|| table(&all[..all.len().min(MOST_LISTED)]));
    Section { title, folded: true, table, ..Section::default() }
}

impl Page {
    pub(super) fn with_strides(self, body: &Body, result: &Reconstruction, strides: &[Stride]) -> Self {
        let turns = strides.iter().filter(|stride| stride.is_turn()).count();
        let from_above = Section {
            title: "Footfalls".into(),
            remark: format!("Strides: {}, of which turns: {turns}.", strides.len()),
            paths: paths(body, result),
            ..Section::default()
        };
        let page = if strides.is_empty() { self } else { self.with(from_above) };
        page.with(list("stride", strides, |strides| stride_table(strides, result.times[0])))
    }

    pub(super) fn with_repetitions(self, repetitions: &[Repetition], origin: f64) -> Self {
        self.with(list("repetition", repetitions, |repetitions| repetition_table(repetitions, origin)))
    }
}
