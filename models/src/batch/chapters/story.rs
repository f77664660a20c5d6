//! One summary from those of the chapters.

use crate::analysis::gait::Stride;
use crate::batch::fusion::{merge_summaries, renew_lengths};
use crate::body::Body;
use crate::faults::messages::knock_warning;
use crate::input::repair::Repair;
use crate::input::{Code, Finding};
use crate::result::GaitSummary;
use crate::result::{Reconstruction, Summary};
use crate::signal::episodes::{describe_episodes, joined};

/// Stands for the times in a message until all of them are known.
const WHEN: &str = "\0";

pub(super) struct Story {
    /// The start of the recording.
    origin: f64,
    /// The findings are kept apart.
    summary: Summary,
    findings: Vec<Finding>,
    chapters: usize,
    pub strides: Vec<Stride>,
}

/// Whether two findings say the same of the same sensors, but for their numbers.
fn is_repeat(left: &Finding, right: &Finding) -> bool {
    let wording = |finding: &Finding| finding.message.replace(|letter: char| !letter.is_alphabetic(), "");
    (left.code, left.severity, &left.subject) == (right.code, right.severity, &right.subject)
        && wording(left) == wording(right)
}

impl Story {
    pub fn new(origin: f64, findings: Vec<Finding>) -> Self {
        Self { origin, summary: Summary::default(), findings, chapters: 0, strides: Vec::new() }
    }

    /// The biases are those of the chapter that `is_middle`.
    pub fn add(&mut self, body: &Body, result: &Reconstruction, is_middle: bool) {
        // Knocks are told at the end, and the chapters in place of their spans.
        let is_told_later = |finding: &&Finding| matches!(finding.code, Code::SensorKnocked | Code::Method);
        for finding in result.summary.findings.iter().filter(|finding| !is_told_later(finding)) {
            self.note(finding.clone(), result.times[0]);
        }
        let (first, later) = (self.summary.segments.clone(), result.summary.clone());
        match self.chapters {
            0 => self.summary = later,
            count => merge_summaries(&mut self.summary, later, count as f64, is_middle),
        }
        for (index, (segment, newest)) in
            self.summary.segments.values_mut().zip(result.summary.segments.values()).enumerate()
        {
            if let Some((_, first)) = first.get_index(index) {
                (segment.mounting, segment.mounting_std) = (first.mounting, first.mounting_std);
            }
            (segment.gyr_gain, segment.acc_gain) = (newest.gyr_gain, newest.acc_gain);
            segment.remountings.clone_from(&newest.remountings);
        }
        renew_lengths(body, &mut self.summary);
        self.chapters += 1;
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

    /// The constants so far, with the findings of a chapter.
    pub fn so_far(&self, chapter: &Summary) -> Summary {
        let mut summary = self.summary.clone();
        summary.set_findings(chapter.findings.clone());
        summary
    }

    /// `repairs` are those of the last chapter.
    pub fn end(self, body: &Body, repairs: &[Repair]) -> Summary {
        let Self { origin, mut summary, findings, chapters, strides } = self;
        let told = |finding: Finding| {
            let episodes = joined(finding.episodes().collect());
            let message = finding.message.replace(WHEN, &describe_episodes(&episodes, origin));
            Finding { message, ..finding }.during(&episodes)
        };
        let knocks = repairs.iter().enumerate().flat_map(|(segment, repair)| {
            repair.knocks.iter().map(move |knock| knock_warning(knock, origin).about([body.name(segment)]))
        });
        let split = format!(
            "The recording was solved in {chapters} overlapping chapters, to stay within the memory."
        );
        summary.set_findings(
            findings.into_iter().map(told).chain(knocks).chain([Finding::new(Code::Method, split)]).collect(),
        );
        summary.gait = GaitSummary::of(&strides);
        summary
    }
}
