//! What there is to say about a recording or a result, as text and as data.

mod code;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::body::Body;
use crate::signal::episodes::Episode;

pub use code::{Code, Severity};

/// A digest gives this many different warnings of one kind in full.
const IN_FULL: usize = 2;

/// A warning or a note. It prints as its subject and its message.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub code: Code,
    /// Whether the result may be wrong.
    pub severity: Severity,
    /// The sensors or the joint that it is about, or the name of a source. Empty for the whole recording.
    pub subject: String,
    /// The segments that it is about. A joint is known by the segment below it.
    pub segments: Vec<String>,
    /// The start and end of each time that it is about, in s on the result's clock. Empty for all times.
    pub spans: Vec<[f64; 2]>,
    /// In plain words. Its times count from the start of the recording.
    pub message: String,
}

impl Finding {
    /// One about the whole recording.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            code,
            severity: code.severity(),
            subject: String::new(),
            segments: Vec::new(),
            spans: Vec::new(),
            message: message.into(),
        }
    }

    /// The same about the segments of these names.
    #[must_use]
    pub fn about<'a>(self, segments: impl IntoIterator<Item = &'a str>) -> Self {
        let segments: Vec<String> = segments.into_iter().map(String::from).collect();
        Self { subject: segments.join(", "), segments, ..self }
    }

    /// The same about the camera.
    #[must_use]
    pub fn about_camera(self) -> Self {
        self.about_source("camera")
    }

    /// The same about the source of this [name](crate::Source::names).
    #[must_use]
    pub fn about_source(self, name: &str) -> Self {
        Self { subject: name.into(), ..self }
    }

    pub(crate) fn about_joint(self, body: &Body, child: usize) -> Self {
        Self { subject: body.joint_name(child), ..self.about([body.name(child)]) }
    }

    pub(crate) fn during(self, episodes: &[Episode]) -> Self {
        Self { spans: episodes.iter().map(|episode| [episode.start, episode.end]).collect(), ..self }
    }

    /// The same as a note, if it is slight or says nothing beyond a warning that names its cause.
    pub(crate) fn demoted_if(self, is_minor: bool) -> Self {
        Self { severity: if is_minor { Severity::Note } else { self.severity }, ..self }
    }

    /// Whether its spans all lie within those of findings of some kinds, on one of some segments.
    pub(crate) fn is_explained_by(&self, others: &[Self], codes: &[Code], segments: &[&str]) -> bool {
        let causes = || {
            others.iter().filter(|other| {
                codes.contains(&other.code)
                    && other.segments.iter().any(|name| segments.contains(&name.as_str()))
            })
        };
        self.episodes().all(|own| causes().flat_map(Self::episodes).any(|cause| cause.nearly_holds(&own)))
    }

    pub(crate) fn episodes(&self) -> impl Iterator<Item = Episode> {
        self.spans.iter().map(|[start, end]| Episode::new(*start, *end))
    }

    /// Takes in another of the same message.
    fn join(&mut self, other: &Self) {
        if self.subject != other.subject {
            self.subject = format!("{}, {}", self.subject, other.subject);
        }
        self.segments.extend_from_slice(&other.segments);
    }

    /// Takes in others of the same kind, by their subjects alone.
    fn mention(&mut self, others: &[Self]) {
        let mut subjects: Vec<&str> = Vec::new();
        for subject in others.iter().flat_map(|other| other.subject.split(", ")) {
            if !subjects.contains(&subject) {
                subjects.push(subject);
            }
        }
        self.message += &format!(" Likewise {}.", subjects.join(", "));
        self.segments.extend(others.iter().flat_map(|other| other.segments.clone()));
        self.spans.extend(others.iter().flat_map(|other| other.spans.clone()));
    }

    /// Whether two say the same, but for their subjects and numbers.
    fn is_like(&self, other: &Self) -> bool {
        let opening = |finding: &Self| -> Vec<String> {
            let words = finding.message.split(' ').filter(|word| !word.contains(char::is_numeric));
            words.take(3).map(|word| word.trim_end_matches('s').to_owned()).collect()
        };
        let have_subjects = !self.subject.is_empty() && !other.subject.is_empty();
        (self.code, self.severity) == (other.code, other.severity)
            && have_subjects
            && opening(self) == opening(other)
    }

    /// Some findings for people to read: the worst first, and merged where they repeat from sensor to sensor.
    pub fn digest(findings: &[Self]) -> Vec<Self> {
        let mut groups: Vec<Vec<Self>> = Vec::new();
        for finding in worst_first(findings.to_vec()) {
            let Some(group) = groups.iter_mut().find(|group| group[0].is_like(&finding)) else {
                groups.push(vec![finding]);
                continue;
            };
            match group.iter_mut().find(|other| other.message == finding.message) {
                Some(same) => same.join(&finding),
                None => group.push(finding),
            }
        }
        for group in &mut groups {
            let in_full = if group[0].severity == Severity::Warning { IN_FULL } else { 1 };
            if group.len() > in_full {
                let rest = group.split_off(1);
                group[0].mention(&rest);
            }
        }
        groups.concat()
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.subject.as_str() {
            "" => formatter.write_str(&self.message),
            subject => write!(formatter, "{subject}: {}", self.message),
        }
    }
}

pub(crate) fn worst_first(mut findings: Vec<Finding>) -> Vec<Finding> {
    findings.sort_by_key(|finding| (finding.severity, finding.code as u8));
    findings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_digest_merges_what_repeats_and_puts_warnings_first() {
        let lost = |name, message: &str| Finding::new(Code::LostSamples, message).about([name]);
        let findings = [
            lost("a", "1 sample lost and bridged."),
            lost("b", "1 sample lost and bridged."),
            Finding::new(Code::NoData, "there is a hole.").about(["b"]),
            lost("c", "7 samples lost and bridged."),
        ];
        let texts: Vec<String> = Finding::digest(&findings).iter().map(Finding::to_string).collect();
        assert_eq!(texts, ["b: there is a hole.", "a, b: 1 sample lost and bridged. Likewise c."]);
    }
}
