//! Blocks that do not fit one graph are solved one after another, and a long one in overlapping spans.
//!
//! All start from one first guess of the whole, and hold its mountings. Each span gets the posterior of those
//! before it, and the joint rotations of its solved neighbours. The mountings are then fitted again, to all results.

use std::ops::Range;

use crate::Error;
use crate::analysis::mounting::fit_mountings;
use crate::batch::pipeline::{Outcome, Pipeline};
use crate::body::Body;
use crate::faults::gyroscope_gain::GainEvidence;
use crate::initialisation::{Guess, InitialEstimate};
use crate::input::{Block, Code, Finding, Postures};
use crate::output::blend::{self, OVERLAP};
use crate::output::summary_accumulator::SummaryAccumulator;
use crate::problem::Posterior;
use crate::problem::model::given_world;
use crate::result::{Reconstruction, Summary};
use crate::solve::readout::share_constants;

/// No span is shorter than this, in s.
pub(super) const SHORTEST: f64 = 4.0 * OVERLAP;
/// A span whose stillest joint has seen this much acceleration needs no neighbour, in (m/s²)²·s.
const WELL_EXCITED: f64 = 1.0;

/// The keyframes of spans of equal length that are at most about `longest` seconds long.
fn cut(times: &[f64], longest: f64) -> Vec<Range<usize>> {
    let (start, end) = (times[0], times[times.len() - 1]);
    let count = ((end - start - OVERLAP) / (longest.max(SHORTEST) - OVERLAP)).ceil().max(1.0) as usize;
    let overlap = ((OVERLAP / (times[1] - start)).ceil() as usize).min(times.len() - 1);
    let edge = |index: usize| (times.len() - overlap) * index / count;
    (0..count).map(|index| edge(index)..edge(index + 1) + overlap).collect()
}

/// The order in which to solve spans: the one with most motion first, and a still one only after a neighbour.
/// The first has one if the take `goes_on` from another.
fn order(body: &Body, guess: &Guess, spans: &[Range<usize>], goes_on: bool) -> Vec<usize> {
    let excitation = |frames: &Range<usize>| {
        let excitations =
            body.joints().map(|(parent, child)| guess.history(parent, child, frames.clone()).excitation);
        excitations.fold(f64::INFINITY, f64::min)
    };
    let excitation: Vec<f64> = spans.iter().map(excitation).collect();
    let mut waiting: Vec<usize> = (0..spans.len()).collect();
    waiting.sort_by(|left, right| excitation[*right].total_cmp(&excitation[*left]));
    let mut order: Vec<usize> = Vec::new();
    while !waiting.is_empty() {
        let is_ready = |span: &usize| {
            excitation[*span] > WELL_EXCITED
                || (goes_on && *span == 0)
                || order.iter().any(|done| done.abs_diff(*span) == 1)
        };
        let next = waiting.iter().position(is_ready).unwrap_or_default();
        order.push(waiting.remove(next));
    }
    order
}

impl Pipeline<'_> {
    pub(super) fn solve_in_spans(
        &self,
        initial: &InitialEstimate,
        prior: Posterior,
    ) -> Result<Outcome, Error> {
        let body = initial.body();
        let posterior = prior.with_calibration(initial.calibration());
        let mut outcome = Outcome { results: Vec::new(), posterior, gains: Vec::new() };
        for index in 0..initial.blocks.len() {
            self.add_block(initial, index, &mut outcome)?;
        }
        let last = outcome.results[initial.blocks.len() - 1].summary.clone();
        outcome.results.iter_mut().for_each(|result| take_geometry(&mut result.summary, &last));
        share_constants(&mut outcome.results);
        if body.is_human() && !initial.known.has_mountings(body) {
            let postures: Vec<Postures> =
                initial.blocks.iter().map(|block| block.postures_in_result()).collect();
            fit_mountings(body, &postures, &initial.known, &mut outcome.results)?;
        }
        Ok(outcome)
    }

    /// Solves the spans of the block with this index, and adds its result to the outcome.
    fn add_block(&self, initial: &InitialEstimate, index: usize, outcome: &mut Outcome) -> Result<(), Error> {
        let (body, guess) = (initial.body(), &initial.guesses[index]);
        let spans = cut(&guess.times, self.settings.longest_span(body));
        let order = order(body, guess, &spans, self.preceding.is_some());
        let mut parts: Vec<Option<Reconstruction>> = vec![None; spans.len()];
        for (count, &span) in order.iter().enumerate() {
            let done = |share: f64| {
                (index as f64 + (count as f64 + share) / spans.len() as f64) / initial.blocks.len() as f64
            };
            let pipeline = Pipeline { progress: &|share| (self.progress)(done(share)), ..*self };
            let before = if span == 0 { self.preceding } else { parts[span - 1].as_ref() };
            let neighbours = [before, parts.get(span + 1).and_then(Option::as_ref)];
            let mut part = initial.part(index, spans[span].clone(), outcome.posterior.calibration.clone())?;
            let mut solved = pipeline.solve_graph(&mut part, outcome.posterior.clone(), neighbours)?;
            (parts[span], outcome.posterior) = (solved.results.pop(), solved.posterior);
            outcome.gains = GainEvidence::strongest(&outcome.gains, solved.gains);
        }
        outcome.results.push(self.join(
            &initial.blocks[index],
            parts.into_iter().flatten().collect(),
            &order,
        ));
        Ok(())
    }

    /// One result from those of a block's spans, which were solved in this order.
    fn join(&self, block: &Block, mut parts: Vec<Reconstruction>, order: &[usize]) -> Reconstruction {
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let mut whole = Reconstruction { times: block.output_times(), ..Reconstruction::new(block.body()) };
        for (span, part) in parts.iter_mut().enumerate() {
            if span > 0 {
                blend::align(&whole, part, block.body(), given_world(block, &self.settings.terms));
            }
            blend::fade_in(&mut whole, part);
            whole.summary.magnetometer.clone_from(&part.summary.magnetometer);
            part.tracks.clear();
        }
        let mut summaries = SummaryAccumulator::default();
        order.iter().for_each(|span| summaries.add(&parts[*span], *span == parts.len() / 2));
        whole.summary = summaries.finish(whole.times[0]);
        let count = parts.len();
        let split = format!(
            "The recording was solved in {count} overlapping spans, to stay within the memory budget."
        );
        whole.summary.add_findings([Finding::new(Code::Method, split)]);
        whole
    }
}

/// Gives a summary the joint centres and lengths of the one that was solved last, which has the evidence of all.
fn take_geometry(summary: &mut Summary, last: &Summary) {
    for (joint, last) in summary.joints.values_mut().zip(last.joints.values()) {
        (joint.in_parent, joint.in_parent_std) = (last.in_parent, last.in_parent_std);
        (joint.in_child, joint.in_child_std) = (last.in_child, last.in_child_std);
    }
    for (segment, last) in summary.segments.values_mut().zip(last.segments.values()) {
        (segment.length, segment.length_std) = (last.length, last.length_std);
    }
}
