//! The sections on gait: its measures, the angles over the cycle, the path from above, and each stride.

use kinegraph_models::biomechanics::{GaitMeasure, GaitSummary, Stride};
use kinegraph_models::{Body, Part, Side};
use serde::Serialize;

use super::cycles::{Cycles, SIDES, is_part};
use super::series::Packed;
use super::{Page, Section, Table, rows};
use crate::Reconstruction;

/// The most points of a path, and the most strides that are listed.
const PATH_POINTS: usize = 20_000;
const MOST_LISTED: usize = 4000;

/// Where a leg went, at even steps of time, in m.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Path {
    name: &'static str,
    x: Packed,
    y: Packed,
}

fn measures(gait: &GaitSummary) -> Vec<Vec<String>> {
    let row = |name: &str, measure: GaitMeasure, scale: f64, decimals: usize| {
        let shown = |value: Option<f64>| {
            value.map(|value| format!("{:.decimals$}", scale * value)).unwrap_or_default()
        };
        let both = format!("{} ± {}", shown(Some(measure.mean)), shown(Some(measure.spread)));
        let asymmetry = measure.asymmetry.map(|share| format!("{:+.1}", 100.0 * share)).unwrap_or_default();
        [name.to_owned(), both, shown(measure.left), shown(measure.right), asymmetry]
    };
    let all = [
        row("speed, m/s", gait.speed, 1.0, 2),
        row("stride length, m", gait.length, 1.0, 2),
        row("stride time, s", gait.duration, 1.0, 2),
        row("stance, %", gait.stance, 100.0, 1),
        row("clearance, cm", gait.clearance, 100.0, 1),
    ];
    rows(["", "mean ± SD", "left", "right", "left over right, %"], all.into_iter())
}

/// Only feet show how far a person went.
fn paths(body: &Body, result: &Reconstruction) -> Vec<Path> {
    let path = |(side, name): (Side, &'static str)| {
        let foot = (0..result.tracks.len()).find(|segment| is_part(body, *segment, Part::Foot, side))?;
        let poses = &result.tracks[foot].poses;
        let thinned = || poses.iter().step_by(poses.len().div_ceil(PATH_POINTS));
        let [x, y] = [0, 1].map(|axis| {
            Packed::new(&thinned().map(|pose| pose.translation.vector[axis]).collect::<Vec<_>>())
        });
        Some(Path { name, x, y })
    };
    SIDES.into_iter().filter_map(path).collect()
}

fn stride_table(strides: &[Stride], origin: f64) -> Table {
    let strides = &strides[..strides.len().min(MOST_LISTED)];
    let row = |stride: &Stride| {
        [
            if stride.side == Side::Left { "left" } else { "right" }.to_owned(),
            format!("{:.2}", stride.start - origin),
            format!("{:.2}", stride.duration()),
            format!("{:.2}", stride.length),
            format!("{:.2}", stride.speed()),
            format!("{:.0}", 100.0 * stride.stance()),
            format!("{:.1}", 100.0 * stride.clearance),
            if stride.is_turn() { format!("{:+.0}", stride.turn) } else { String::new() },
        ]
    };
    let heading =
        ["side", "start, s", "time, s", "length, m", "speed, m/s", "stance, %", "clearance, cm", "turn, °"];
    let spans = strides.iter().map(|stride| [stride.start - origin, stride.end - origin]).collect();
    Table { rows: rows(heading, strides.iter().map(row)), spans, ..Table::default() }
}

impl Page {
    pub(super) fn with_gait(
        self,
        body: &Body,
        result: &Reconstruction,
        strides: &[Stride],
        cycles: &Cycles,
    ) -> Self {
        let Some(gait) = &result.summary.gait else { return self };
        let GaitSummary { strides: count, turns, cadence, .. } = *gait;
        let typical = Stride::typical(strides);
        let measures = Section {
            title: "Gait".into(),
            remark: format!(
                "Strides: {count}, of which turns: {turns}. Means are over the {} typical ones, at {cadence:.0} steps a minute.",
                typical.len()
            ),
            table: Some(Table { rows: measures(gait), ..Table::default() }),
            paths: paths(body, result),
            ..Section::default()
        };
        let listed = if count > MOST_LISTED {
            format!("The first {MOST_LISTED} strides")
        } else {
            "Each stride".into()
        };
        let table = Some(stride_table(strides, result.times[0]));
        self.with(measures)
            .with_section("Angles over the gait cycle, with one standard deviation", cycles.charts())
            .with(Section { title: listed, folded: true, table, ..Section::default() })
    }
}
