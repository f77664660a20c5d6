//! The sections on gait: its measures, the angles over the cycle, the path from above, and each stride.

use kinegraph_models::biomechanics::{GaitMeasure, GaitSummary, Stride, StrideKind};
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
        ("speed, m/s", Some(gait.speed), 1.0, 2),
        ("stride length, m", Some(gait.length), 1.0, 2),
        ("rise, m", gait.rise, 1.0, 2),
        ("step length, m", gait.step_length, 1.0, 2),
        ("step width, cm", gait.step_width, 100.0, 1),
        ("stride time, s", Some(gait.duration), 1.0, 2),
        ("stance, %", Some(gait.stance), 100.0, 1),
        ("double support, %", gait.double_support, 100.0, 1),
        ("contact time, ms", gait.contact_time, 1000.0, 0),
        ("flight time, ms", gait.flight_time, 1000.0, 0),
        ("clearance, cm", Some(gait.clearance), 100.0, 1),
    ];
    let known = all
        .into_iter()
        .filter_map(|(name, measure, scale, decimals)| Some(row(name, measure?, scale, decimals)));
    rows(["", "mean ± SD", "left", "right", "left over right, %"], known)
}

/// Only feet show how far a person went.
fn paths(body: &Body, result: &Reconstruction) -> Vec<Path> {
    let path = |(side, name): (Side, &'static str)| {
        let foot = (0..result.tracks.len())
            .find(|segment| body.has_sensor(*segment) && is_part(body, *segment, Part::Foot, side))?;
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

fn title(kind: StrideKind) -> &'static str {
    match kind {
        StrideKind::Run => "Running",
        StrideKind::Up => "Up stairs",
        StrideKind::Down => "Down stairs",
        _ => "Walking",
    }
}

/// The measures of the strides of one kind.
fn section_of_kind(gait: &GaitSummary, strides: &[Stride]) -> Section {
    let GaitSummary { strides: count, turns, cadence, .. } = *gait;
    let (kind, typical) = (strides[0].kind, Stride::typical(strides).len());
    Section {
        title: format!("Gait: {}", title(kind).to_lowercase()),
        remark: format!(
            "Strides: {count}, of which turns: {turns}. Means are over the {typical} typical ones, at {cadence:.0} steps a minute."
        ),
        table: Some(Table { rows: measures(gait), ..Table::default() }),
        ..Section::default()
    }
}

impl Page {
    /// The commonest kind of stride comes first, with the paths.
    pub(super) fn with_gait(
        mut self,
        body: &Body,
        result: &Reconstruction,
        strides: &[Stride],
        cycles: &Cycles,
    ) -> Self {
        let Some(commonest) = &result.summary.gait else { return self };
        for (index, strides) in Stride::by_kind(strides).iter().enumerate() {
            // A result of an earlier release has one summary of all.
            let kind = strides[0].kind;
            let Some(gait) =
                result.summary.gait_by_kind.get(kind.name()).or((index == 0).then_some(commonest))
            else {
                continue;
            };
            let paths = if index == 0 { paths(body, result) } else { Vec::new() };
            let heading = format!("{}: angles over the gait cycle, with one standard deviation", title(kind));
            self = self
                .with(Section { paths, ..section_of_kind(gait, strides) })
                .with_section(&heading, cycles.charts(kind));
        }
        let listed = if strides.len() > MOST_LISTED {
            format!("The first {MOST_LISTED} strides")
        } else {
            "Each stride".into()
        };
        let table = Some(stride_table(strides, result.times[0]));
        self.with(Section { title: listed, folded: true, table, ..Section::default() })
    }
}
