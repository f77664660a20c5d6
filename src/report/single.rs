//! The page of one result: what the person did first, and how it was found last.

use kinegraph_models::biomechanics::{AngleSeries, Measures};
use kinegraph_models::{Body, KeyframeState, Severity, Side};

use super::convention::zero_remark;
use super::scene::Footprints;
use super::series::{Chart, Line};
use super::{CHART_BUDGET, Mark, Page, Section, is_shown, rows};
use crate::outcome::norm::Norm;
use crate::outcome::{DRAWN_CYCLES, Outcome};
use crate::{Error, Reconstruction};

/// The most values in a chart of residuals, and the most warnings' spans that are marked.
const RESIDUAL_POINTS: usize = 6000;
const MOST_MARKS: usize = 1000;

/// The same segment on the other side of the body.
fn counterpart(body: &Body, segment: usize) -> Option<usize> {
    let own = body.anatomy(segment)?;
    (0..body.segments().len()).find(|other| {
        body.anatomy(*other).is_some_and(|other| other.part == own.part && other.side != own.side)
    })
}

/// Each joint's parent and child, with the left one just before the right.
fn paired_joints(body: &Body) -> Vec<(usize, usize)> {
    let mut joints: Vec<(usize, usize)> = body.joints().collect();
    let is_right = |child: usize| body.anatomy(child).is_some_and(|anatomy| anatomy.side == Side::Right);
    joints.sort_by_key(|(_, child)| {
        (counterpart(body, *child).unwrap_or(*child).min(*child), is_right(*child))
    });
    joints
}

/// Such as `flexion`.
fn short_name(series: &AngleSeries) -> &str {
    series.name.rsplit('_').next().unwrap_or_default()
}

fn angle_line(result: &Reconstruction, series: &AngleSeries, points: usize) -> Line {
    Line::new(short_name(series), result.times[0], &result.times, &series.degrees, &series.deviations, points)
}

/// The trunk's take a row each, and the feet share one, with the left first.
fn segment_charts(body: &Body, result: &Reconstruction, angles: &[AngleSeries], points: usize) -> Vec<Chart> {
    let mut segments: Vec<&[AngleSeries]> =
        angles.chunk_by(|left, right| left.segment == right.segment).collect();
    segments.sort_by_key(|angles| body.anatomy(angles[0].segment).map(|anatomy| anatomy.side.suffix()));
    let chart = |angles: &[AngleSeries]| {
        let (segment, lines) =
            (angles[0].segment, angles.iter().map(|series| angle_line(result, series, points)));
        Chart::new(body.name(segment), "°", lines.collect())
            .wide(counterpart(body, segment).is_none())
            .about([body.name(segment)])
    };
    segments.into_iter().map(chart).collect()
}

fn angle_charts(body: &Body, result: &Reconstruction, angles: &[&AngleSeries], points: usize) -> Vec<Chart> {
    let line = |series: &AngleSeries| angle_line(result, series, points);
    let chart = |(parent, child): (usize, usize)| {
        let lines = angles.iter().copied().filter(|series| series.segment == child).map(line).collect();
        let is_alone = counterpart(body, child).and_then(|other| body.parent(other)).is_none();
        Chart::new(&body.joint_name(child), "°", lines)
            .wide(is_alone)
            .about([body.name(parent), body.name(child)])
    };
    paired_joints(body).into_iter().map(chart).collect()
}

fn ranges(body: &Body, angles: &[&AngleSeries]) -> Vec<Vec<String>> {
    let of_joint =
        |(_, child): (usize, usize)| angles.iter().copied().filter(move |series| series.segment == child);
    let row = |series: &AngleSeries| {
        let [least, most] = [f64::min, f64::max]
            .map(|extreme| series.degrees.iter().copied().reduce(extreme).unwrap_or_default());
        [series.name.clone(), format!("{least:.1}"), format!("{most:.1}"), format!("{:.1}", most - least)]
    };
    rows(
        ["angle", "least, °", "most, °", "range, °"],
        paired_joints(body).into_iter().flat_map(of_joint).map(row),
    )
}

fn solver_section(body: &Body, result: &Reconstruction) -> Section {
    let solver = &result.summary.solver;
    let residual = |title: String, unit, segment: usize, of: fn(&KeyframeState) -> f64| {
        let values: Vec<f64> = result.tracks[segment].keyframes.iter().map(of).collect();
        let line = || Line::new("", result.times[0], &result.keyframe_times, &values, &[], RESIDUAL_POINTS);
        values
            .iter()
            .any(|value| *value > 0.0)
            .then(|| Chart::new(&title, unit, vec![line()]).about([body.name(segment)]))
    };
    let gap = |(_, child)| {
        residual(format!("gap at {}", body.joint_name(child)), "mm", child, |state| {
            1e3 * state.joint_residual
        })
    };
    let misfit = |segment| {
        residual(format!("misfit of {}", body.name(segment)), "σ", segment, |state| state.imu_residual)
    };
    let costs: Vec<f64> =
        [solver.initial_cost].iter().chain(&solver.costs).map(|cost| cost.max(1e-9).log10()).collect();
    let steps: Vec<f64> = (0..costs.len()).map(|step| step as f64).collect();
    let convergence = (costs.len() > 1).then(|| {
        Chart::new(
            "log₁₀ cost by iteration",
            "",
            vec![Line::new("", 0.0, &steps, &costs, &[], RESIDUAL_POINTS)],
        )
        .along("")
    });
    let outcome = if solver.converged { "converged" } else { "not converged" };
    Section {
        title: "Solver".into(),
        remark: format!(
            "{}, {outcome} after {} iterations: {}.",
            result.summary.method, solver.iterations, solver.stop_reason
        ),
        folded: true,
        charts: paired_joints(body)
            .into_iter()
            .filter_map(gap)
            .chain((0..result.tracks.len()).filter_map(misfit))
            .chain(convergence)
            .collect(),
        ..Section::default()
    }
}

fn marks(result: &Reconstruction) -> Vec<Mark> {
    let warnings = result.summary.findings.iter().filter(|finding| finding.severity == Severity::Warning);
    let marks = warnings.flat_map(|finding| {
        finding.spans.iter().map(|span| Mark {
            span: span.map(|time| time - result.times[0]),
            segments: finding.segments.clone(),
            text: finding.to_string(),
        })
    });
    marks.take(MOST_MARKS).collect()
}

impl Page {
    /// The report of one result.
    ///
    /// # Errors
    /// If its segments do not form a body.
    pub fn of(title: &str, result: &Reconstruction) -> Result<Self, Error> {
        let measures = Measures::of(result)?;
        Self::showing(result, &measures, &Outcome::of(title, result, &measures, DRAWN_CYCLES)?)
    }

    /// The result and its angles may have been thinned.
    pub(crate) fn showing(
        result: &Reconstruction,
        measures: &Measures,
        outcome: &Outcome,
    ) -> Result<Self, Error> {
        let (title, origin) = (&outcome.name, result.times.first().copied().unwrap_or_default());
        let (summary, body) = (&result.summary, result.body()?);
        let angles: Vec<&AngleSeries> =
            measures.angles.iter().filter(|series| is_shown(&series.name)).collect();
        let page = Self::with_scenes(title, &[result])?;
        let points = CHART_BUDGET / (angles.len() + measures.segment_angles.len()).max(1) * 5 / 6;
        let subtitle = format!("{} segments · {:.1} s", result.tracks.len(), page.duration);
        Ok(Self {
            subtitle,
            marks: marks(result),
            footfalls: Footprints::new(&outcome.footfalls, origin),
            ..page
        }
        .with_findings(&summary.all_findings())
        .with_sheets(title, std::slice::from_ref(outcome), &Norm::new(&[]))
        .with_bouts(&measures.bouts, origin)
        .with_strides(&body, result, &measures.strides)
        .with_repetitions(&outcome.repetitions, origin)
        .with(Section {
            title: "Joint angles, with two standard deviations".into(),
            remark: if angles.is_empty() { String::new() } else { zero_remark(summary) },
            charts: angle_charts(&body, result, &angles, points),
            ..Section::default()
        })
        .with_section(
            "Against the vertical and the direction of travel",
            segment_charts(&body, result, &measures.segment_angles, points),
        )
        .with_agreement(summary)
        .with_table("Range of each angle", ranges(&body, &angles))
        .with_constants(&body, summary)
        .with(solver_section(&body, result)))
    }
}
