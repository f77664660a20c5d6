//! Spans in which the person holds a known posture.

use super::measured::MeasuredAngles;
use crate::Error;
use crate::body::Body;
use crate::input::Recording;
use crate::signal::ImuStream;
use crate::signal::averages::rms;
use crate::signal::episodes::Episode;
use serde::{Deserialize, Serialize};
use std::str::FromStr;

/// A declared span may end this long after the recording, as people round up, in s.
const SLACK: f64 = 0.5;

/// A sensor that turns faster than this, RMS in rad/s, holds no posture.
pub(super) const RESTLESS: f64 = 0.3;

/// What is declared of a person's postures. A span is its start and end in seconds since the start of the recording.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Postures {
    /// Standing upright with the arms hanging and the palms towards the thighs. By default, the first
    /// still period in which the person stands.
    pub n_pose: Option<[f64; 2]>,
    /// The same, with the arms straight out to the sides and the palms down.
    pub t_pose: Option<[f64; 2]>,
    /// Moving the arms about with the palms pressed together.
    pub hands_together: Option<[f64; 2]>,
    /// The posture that angles are to count from, if the recording says.
    pub zero: Option<Zero>,
    pub(crate) measured: MeasuredAngles,
}

/// The posture in which every joint angle is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Zero {
    /// The anatomical position, by the bony landmarks of the ISB.
    #[default]
    Anatomical,
    /// The person's own N-pose.
    Standing,
}

impl FromStr for Zero {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "anatomical" => Ok(Self::Anatomical),
            "standing" => Ok(Self::Standing),
            _ => Err(Error::Data(format!("the zero is `anatomical` or `standing`, not `{name}`"))),
        }
    }
}

impl Postures {
    /// Says that an angle such as `hip_r_flexion` was measured in the N-pose, to about 2°.
    ///
    /// # Errors
    /// If the body has no such angle, or no joint can take it.
    pub fn measure(&mut self, body: &Body, angle: &str, degrees: f64) -> Result<(), Error> {
        self.measured.set(body, angle, degrees)
    }

    /// What stays true on another clock.
    pub(crate) fn without_spans(self) -> Self {
        self.changed(|_| None)
    }

    pub(crate) fn check(&self, duration: f64) -> Result<(), Error> {
        let is_within = |[start, end]: [f64; 2]| {
            0.0 <= start && start < end && end <= duration + SLACK && start < duration
        };
        for (key, span) in self.named() {
            if !span.is_none_or(is_within) {
                return Err(Error::Data(format!(
                    "`{key}` must be [start, end] within the recording's 0 s to {duration:.1} s"
                )));
            }
        }
        Ok(())
    }

    /// The same in seconds since `start`, for a recording that is cut from there to `end`.
    ///
    /// # Errors
    /// If less than half of a span is left.
    pub fn cut(self, start: f64, end: f64) -> Result<Self, Error> {
        let is_left_out = |[from, until]: [f64; 2]| until.min(end) - from.max(start) < 0.5 * (until - from);
        match self.named().into_iter().find(|(_, span)| span.is_some_and(is_left_out)) {
            Some((key, _)) => Err(Error::Data(format!(
                "`{key}` must be within the {start:.1} s to {end:.1} s that are used. It counts from the start of the whole recording"
            ))),
            None => Ok(self.changed(|span| Some(span.map(|time| time.clamp(start, end) - start)))),
        }
    }

    fn named(&self) -> [(&'static str, Option<[f64; 2]>); 3] {
        [("n_pose", self.n_pose), ("t_pose", self.t_pose), ("hands_together", self.hands_together)]
    }

    fn changed(self, change: impl Fn([f64; 2]) -> Option<[f64; 2]>) -> Self {
        Self {
            n_pose: self.n_pose.and_then(&change),
            t_pose: self.t_pose.and_then(&change),
            hands_together: self.hands_together.and_then(&change),
            ..self
        }
    }

    pub(crate) fn later_by(self, seconds: f64) -> Self {
        self.changed(|span| Some(span.map(|time| time + seconds)))
    }

    /// Those whose second half lies within a recording of this duration, cut to it.
    pub(crate) fn within(self, duration: f64) -> Self {
        self.changed(|[start, end]| {
            (start + end >= 0.0 && end <= duration + Episode::ROUNDING).then_some([start.max(0.0), end])
        })
    }
}

impl Recording {
    /// The declared postures in seconds since the start of the result. They count from when every sensor
    /// was recording, unless the person holds still only if they count from the first one's start.
    pub fn postures_in_result(&self) -> Postures {
        let (first, all) = (self.extent().start, self.span().0);
        let are_held = |origin: f64| {
            let is_still = |stream: &ImuStream, [start, end]: [f64; 2]| {
                rms(stream.between(origin + start, origin + end).iter().map(|sample| sample.gyr.norm()))
                    < RESTLESS
            };
            let mut spans = self.postures.n_pose.into_iter().chain(self.postures.t_pose);
            spans.all(|span| self.streams.iter().all(|stream| is_still(stream, span)))
        };
        let delayed = self.postures.later_by(all - first);
        let is_delayed = delayed.check(self.duration()).is_ok() && (are_held(all) || !are_held(first));
        if is_delayed { delayed } else { self.postures }
    }
}
