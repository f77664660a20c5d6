//! One summary from those of the blocks of a recording.

use crate::input::{Code, Finding};
use crate::result::{LinkSummary, Reconstruction, SegmentSummary, SolverSummary, Summary};
use crate::signal::episodes::{describe_episodes, joined};

/// Stands for the times in a message until all of them are known.
const WHEN: &str = "\0";

/// Takes in the blocks in the order in which they are solved. Each has the posterior of those before it as its
/// prior, so the last one's constants are those of all.
#[derive(Default)]
pub(crate) struct SummaryAccumulator {
    /// The findings are kept apart.
    summary: Summary,
    findings: Vec<Finding>,
    /// The segments as the block in the middle of the recording has them.
    middle: Vec<SegmentSummary>,
}

/// Whether two findings say the same of the same sensors, but for their numbers.
fn is_repeat(left: &Finding, right: &Finding) -> bool {
    let wording = |finding: &Finding| finding.message.replace(|letter: char| !letter.is_alphabetic(), "");
    (left.code, left.severity, &left.subject) == (right.code, right.severity, &right.subject)
        && wording(left) == wording(right)
}

impl SummaryAccumulator {
    /// `findings` are those on the recording as a whole.
    pub fn new(findings: Vec<Finding>) -> Self {
        Self { findings, ..Self::default() }
    }

    /// The biases and noise levels are those of the block that `is_middle`.
    pub fn add(&mut self, result: &Reconstruction, is_middle: bool) {
        // A knock is told again by every later block, and how a block was cut up is of no interest.
        let is_left_out = |finding: &&Finding| matches!(finding.code, Code::SensorKnocked | Code::Method);
        for finding in result.summary.findings.iter().filter(|finding| !is_left_out(finding)) {
            self.note(finding.clone(), result.times[0]);
        }
        if is_middle {
            self.middle = result.summary.segments.values().cloned().collect();
        }
        let earlier = std::mem::replace(&mut self.summary, result.summary.clone());
        if !earlier.segments.is_empty() {
            self.merge_earlier(earlier);
        }
        for (segment, middle) in self.summary.segments.values_mut().zip(&self.middle) {
            (segment.gyr_bias, segment.gyr_bias_std) = (middle.gyr_bias, middle.gyr_bias_std);
            (segment.acc_bias, segment.acc_bias_std) = (middle.acc_bias, middle.acc_bias_std);
            (segment.gyr_noise, segment.acc_noise) = (middle.gyr_noise, middle.acc_noise);
        }
    }

    /// A source's map and a term's constants are not handed from block to block, so the most certain ones stay.
    fn merge_earlier(&mut self, earlier: Summary) {
        let summary = &mut self.summary;
        let has_travelled = summary.observed.travel || earlier.observed.travel;
        for (constant, earlier) in summary.constants.values_mut().zip(earlier.constants.into_values()) {
            if earlier.value_std.iter().sum::<f64>() < constant.value_std.iter().sum() {
                *constant = earlier;
            }
        }
        let mut sources = summary.all_sources().to_vec();
        for source in earlier.sources {
            if sources.iter().all(|later| later.index != source.index || source.scale_std < later.scale_std) {
                sources.retain(|later| later.index != source.index);
                sources.push(source);
                summary.observed = earlier.observed;
            }
        }
        summary.set_sources(sources);
        let is_new = |link: &LinkSummary| summary.links.iter().all(|later| later.segments != link.segments);
        let links: Vec<LinkSummary> = earlier.links.into_iter().filter(is_new).collect();
        summary.links.extend(links);
        summary.observed.travel = has_travelled;
        summary.magnetometer = summary.magnetometer.take().or(earlier.magnetometer);
        summary.solver = summed(earlier.solver, std::mem::take(&mut summary.solver));
    }

    /// Takes in a finding whose times count from `start`. A repeat adds its times to the first, whose numbers stay.
    fn note(&mut self, mut finding: Finding, start: f64) {
        if !finding.spans.is_empty() {
            let when = describe_episodes(&finding.episodes().collect::<Vec<_>>(), start);
            finding.message = finding.message.replace(&when, WHEN);
        }
        match self.findings.iter_mut().find(|earlier| is_repeat(earlier, &finding)) {
            Some(earlier) => earlier.spans.append(&mut finding.spans),
            None => self.findings.push(finding),
        }
    }

    /// The constants so far, with the findings of one block.
    pub fn so_far(&self, block: &Summary) -> Summary {
        let mut summary = self.summary.clone();
        summary.set_findings(block.findings.clone());
        summary
    }

    /// The summary of all, whose messages count their times from `origin`.
    pub fn finish(self, origin: f64) -> Summary {
        let Self { mut summary, findings, .. } = self;
        let told = |finding: Finding| {
            let episodes = joined(finding.episodes().collect());
            let message = finding.message.replace(WHEN, &describe_episodes(&episodes, origin));
            Finding { message, ..finding }.during(&episodes)
        };
        summary.set_findings(findings.into_iter().map(told).collect());
        summary
    }
}

fn summed(earlier: SolverSummary, later: SolverSummary) -> SolverSummary {
    SolverSummary {
        converged: earlier.converged && later.converged,
        stop_reason: if later.converged { earlier.stop_reason } else { later.stop_reason },
        iterations: earlier.iterations + later.iterations,
        seconds: earlier.seconds + later.seconds,
        initial_cost: earlier.initial_cost + later.initial_cost,
        final_cost: earlier.final_cost + later.final_cost,
        costs: [earlier.costs, later.costs].concat(),
        ..earlier
    }
}
