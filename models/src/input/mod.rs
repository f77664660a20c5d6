//! The input stage: what was measured in one take, what was known before, and the blocks that a solve works on.

mod aids;
mod block;
pub(crate) mod calibration;
pub(crate) mod chain;
mod delivery;
pub(crate) mod findings;
mod link;
pub(crate) mod long_recording;
mod measured;
mod postures;
mod reference;
pub(crate) mod repair;
mod screening;
mod source;
pub(crate) mod spacing;
mod timing;
mod worn;

use std::borrow::Cow;

use crate::Error;
use crate::body::Body;
use crate::input::chain::{Chain, WristCamera};
use crate::input::repair::Repair;
use crate::signal::clocks::TimingFault;
use crate::signal::clocks::{Synchronised, synchronise};
use crate::signal::episodes::Episode;
use crate::signal::{ImuStream, Trajectory};

pub(crate) use block::Block;
pub use delivery::{Event, Reading};
pub use findings::{Code, Finding, Severity};
pub use link::Link;
pub(crate) use measured::MeasuredAngles;
pub use postures::{Postures, Zero};
pub use reference::ReferenceAngles;
pub(crate) use source::SourceId;
pub use source::{PoseConvention, Scale, Source};
pub(crate) use timing::clock_finding;

/// Sensors that start or end within this of each other did so together, and are cut to one length, in s.
const TOGETHER: f64 = 0.4;
/// A sensor counts as faster only if its step is below this share of another's.
const FASTER: f64 = 0.98;

/// A body, and the signals of its sensors on one clock.
#[derive(Clone, Debug, PartialEq)]
pub struct Recording {
    body: Body,
    streams: Vec<ImuStream>,
    sources: Vec<Source>,
    /// Per source. Only a live one can lack it.
    trajectories: Vec<Option<Trajectory>>,
    /// Their spans are on the clock.
    links: Vec<Link>,
    postures: Postures,
    reference: Option<ReferenceAngles>,
    chain: Option<Chain>,
    wrist_camera: Option<WristCamera>,
    repairs: Vec<Repair>,
    findings: Vec<Finding>,
    /// The text of each.
    warnings: Vec<String>,
}

/// The sensors' streams, with a stand-in on the nearest one's clock for each segment without one.
fn per_segment(body: &Body, mut streams: Vec<ImuStream>) -> Result<Vec<ImuStream>, Error> {
    let count = body.segments().len();
    if streams.len() == body.sensors().count() {
        (0..count)
            .filter(|segment| !body.has_sensor(*segment))
            .for_each(|segment| streams.insert(segment, ImuStream::empty()));
    }
    if streams.len() != count {
        return Err(Error::Data(format!("there are {count} segments but {} streams", streams.len())));
    }
    for segment in (0..count).filter(|segment| !body.has_sensor(*segment)) {
        streams[segment] = streams[body.nearest_sensor(segment)].stand_in();
    }
    Ok(streams)
}

/// From the first sensors' start to the last ones' end.
pub(crate) fn extent_of(spans: impl Iterator<Item = (f64, f64)> + Clone) -> Episode {
    let (starts, ends) = (spans.clone().map(|(start, _)| start), spans.map(|(_, end)| end));
    let first = starts.clone().fold(f64::INFINITY, f64::min);
    let last = ends.clone().fold(f64::NEG_INFINITY, f64::max);
    Episode::new(
        starts.filter(|start| *start < first + TOGETHER).fold(first, f64::max),
        ends.filter(|end| *end > last - TOGETHER).fold(last, f64::min),
    )
}

impl Recording {
    /// The shortest time for which all sensors must have recorded together, in s.
    pub const SHORTEST: f64 = 0.5;

    /// Pairs a body with one stream per segment. That of a segment without a sensor is ignored, or all
    /// such are left out. Streams whose times do not overlap are put on the root's clock, if their motion shows how.
    ///
    /// # Errors
    /// If the counts differ, or the streams overlap for less than [`Self::SHORTEST`].
    pub fn new(body: Body, streams: Vec<ImuStream>) -> Result<Self, Error> {
        let recording = Self::unscreened(body, streams)?.without_stuck().screened();
        let is_apart = recording.overlap() < Self::SHORTEST;
        let recording = if is_apart { recording.synchronised().into_owned() } else { recording };
        if recording.overlap() < Self::SHORTEST { Err(recording.lack_of_overlap()) } else { Ok(recording) }
    }

    pub(crate) fn unscreened(body: Body, streams: Vec<ImuStream>) -> Result<Self, Error> {
        let streams = per_segment(&body, streams)?;
        Ok(Self::bare(body, streams))
    }

    /// The same for one stream per segment.
    pub(crate) fn bare(body: Body, streams: Vec<ImuStream>) -> Self {
        Self {
            repairs: vec![Repair::default(); streams.len()],
            body,
            streams,
            sources: Vec::new(),
            trajectories: Vec::new(),
            links: Vec::new(),
            postures: Postures::default(),
            reference: None,
            chain: None,
            wrist_camera: None,
            findings: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The same take with other streams.
    pub(crate) fn with_streams(&self, streams: Vec<ImuStream>) -> Self {
        let Self { body, postures, chain, wrist_camera, findings, .. } = self;
        Self {
            sources: self.sources.clone(),
            trajectories: self.trajectories.clone(),
            links: self.links.clone(),
            postures: *postures,
            reference: self.reference.clone(),
            chain: chain.clone(),
            wrist_camera: wrist_camera.clone(),
            findings: findings.clone(),
            warnings: self.warnings.clone(),
            ..Self::bare(body.clone(), streams)
        }
    }

    /// Names the sensors that start last and end first.
    fn lack_of_overlap(&self) -> Error {
        let (start, end) = self.span();
        let limits = self.streams.iter().enumerate().filter(|(index, stream)| {
            self.body.has_sensor(*index) && (stream.start() == start || stream.end() == end)
        });
        let spans: Vec<String> = limits
            .map(|(index, stream)| {
                format!(
                    "{} runs from {:.3} s to {:.3} s",
                    self.body.name(index),
                    stream.start(),
                    stream.end()
                )
            })
            .collect();
        Error::Data(format!(
            "the sensors must record together for at least {} s, but {}",
            Self::SHORTEST,
            spans.join(", ")
        ))
    }

    /// The recording with each sensor on the root's clock, where the motion at the joints shows an
    /// offset or a skew beyond doubt. Each correction is added to the warnings.
    pub fn synchronised(&self) -> Cow<'_, Self> {
        match self.on_one_clock() {
            (Cow::Owned(corrected), findings) if corrected.overlap() >= Self::SHORTEST => {
                Cow::Owned(corrected.screened().with_findings(findings))
            }
            _ => Cow::Borrowed(self),
        }
    }

    /// The streams alone are corrected, and the findings on that come beside them.
    pub(crate) fn on_one_clock(&self) -> (Cow<'_, Self>, Vec<Finding>) {
        match synchronise(&self.body, &self.streams) {
            Some(Synchronised { streams, corrections, faults }) => {
                let of_fault = |(segment, fault): (usize, TimingFault)| {
                    timing::fault_finding(fault, self.extent().start).about([self.body.name(segment)])
                };
                let findings = corrections
                    .iter()
                    .map(|found| clock_finding(&self.body, found))
                    .chain(faults.into_iter().map(of_fault));
                (Cow::Owned(self.with_streams(streams)), findings.collect())
            }
            None => (Cow::Borrowed(self), Vec::new()),
        }
    }

    /// The sensors within some times, with the sources and links as they are.
    pub(crate) fn part(&self, start: f64, end: f64) -> Result<Self, Error> {
        let streams = self.streams.iter().map(|stream| stream.part(start, end)).collect::<Result<_, _>>()?;
        Ok(Self {
            sources: self.sources.clone(),
            trajectories: self.trajectories.clone(),
            links: self.all_links(),
            repairs: self.repairs.clone(),
            ..Self::bare(self.body.clone(), streams)
        })
    }

    /// The recording from `start` to `end` on its clock. Declared postures stay where they are in the signals.
    ///
    /// # Errors
    /// If the sensors do not record together in that time, or a declared posture lies outside it.
    pub fn between(&self, start: f64, end: f64) -> Result<Self, Error> {
        let streams =
            self.streams.iter().map(|stream| stream.part(start.max(stream.start()), end.min(stream.end())));
        let outside = |_| {
            Error::Data(
                "a sensor has no data in the span that is used. Leave it out, or change `start` or `end`"
                    .into(),
            )
        };
        let mut cut = self.with_streams(streams.collect::<Result<_, _>>().map_err(outside)?);
        if cut.overlap() < Self::SHORTEST {
            return Err(cut.lack_of_overlap());
        }
        let (whole, kept) = (self.extent(), cut.extent());
        let postures = self.postures_in_result().cut(kept.start - whole.start, kept.end - whole.start)?;
        cut.postures = postures.later_by(kept.start - cut.span().0).within(kept.duration());
        cut.findings.retain(|finding| {
            finding.spans.is_empty() || finding.episodes().any(|episode| episode.is_near(&kept))
        });
        Ok(cut.screened())
    }

    /// Declares spans of known posture.
    ///
    /// # Errors
    /// If a span is empty or not within the recording.
    pub fn with_postures(self, postures: Postures) -> Result<Self, Error> {
        postures.check(self.duration())?;
        Ok(Self { postures, ..self })
    }

    /// The declared spans of known posture.
    pub fn postures(&self) -> &Postures {
        &self.postures
    }

    /// Adds this take's angles from another system, whose zero and axes the result then gets.
    #[must_use]
    pub fn with_reference(self, reference: ReferenceAngles) -> Self {
        Self { reference: Some(reference), ..self }
    }

    /// This take's angles from another system.
    pub fn reference(&self) -> Option<&ReferenceAngles> {
        self.reference.as_ref()
    }

    /// Gives the chain filters a table of one's own, and a camera that sees the chain's end.
    #[must_use]
    pub fn with_chain(self, chain: Option<Chain>, wrist_camera: Option<WristCamera>) -> Self {
        Self { chain, wrist_camera, ..self }
    }

    /// The table for the chain filters.
    pub fn chain(&self) -> Option<&Chain> {
        self.chain.as_ref()
    }

    /// The camera for the chain EKF.
    pub fn wrist_camera(&self) -> Option<&WristCamera> {
        self.wrist_camera.as_ref()
    }

    /// Adds warnings on the input, which results pass on.
    #[must_use]
    pub fn with_warnings(self, warnings: impl IntoIterator<Item = String>) -> Self {
        self.with_findings(warnings.into_iter().map(|warning| Finding::new(Code::Other, warning)))
    }

    /// The same for notes and warnings with their codes.
    #[must_use]
    pub fn with_findings(mut self, findings: impl IntoIterator<Item = Finding>) -> Self {
        self.findings.extend(findings);
        self.warnings = self.findings.iter().map(Finding::to_string).collect();
        self
    }

    /// The body.
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// The signals, per segment. One without a sensor has zeros.
    pub fn streams(&self) -> &[ImuStream] {
        &self.streams
    }

    /// What was repaired or assumed in reading the input.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The same as data.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The start and end of the time in which every sensor recorded.
    pub fn span(&self) -> (f64, f64) {
        let start = self.streams.iter().map(ImuStream::start).fold(f64::NEG_INFINITY, f64::max);
        let end = self.streams.iter().map(ImuStream::end).fold(f64::INFINITY, f64::min);
        (start, end)
    }

    fn overlap(&self) -> f64 {
        let (start, end) = self.span();
        end - start
    }

    /// The time that results cover.
    pub(crate) fn extent(&self) -> Episode {
        extent_of(self.streams.iter().map(ImuStream::span))
    }

    pub(crate) fn duration(&self) -> f64 {
        self.extent().duration()
    }

    /// The times at which results are given: the samples of the fastest sensor, continued at its usual rate
    /// through its holes and for as long as any sensor recorded.
    pub fn output_times(&self) -> Vec<f64> {
        let faster = |best: &&ImuStream, other: &&ImuStream| other.step() < FASTER * best.step();
        let fastest = self.streams.iter().fold(&self.streams[self.body.root()], |best, other| {
            if faster(&best, &other) { other } else { best }
        });
        let whole = self.extent();
        let beyond = |from: f64, sign: f64| {
            let times = (1..).map(move |count| from + sign * fastest.step() * f64::from(count));
            times.take_while(move |time| whole.contains(*time))
        };
        let mut times: Vec<f64> = beyond(fastest.start(), -1.0).collect();
        times.reverse();
        for pair in fastest.samples().windows(2) {
            let gap = pair[1].time - pair[0].time;
            let steps = (gap / fastest.step() - 0.25).round().max(1.0);
            times.extend((0..steps as usize).map(|step| pair[0].time + gap * step as f64 / steps));
        }
        times.push(fastest.end());
        times.extend(beyond(fastest.end(), 1.0));
        times.retain(|time| whole.contains(*time));
        times
    }
}
