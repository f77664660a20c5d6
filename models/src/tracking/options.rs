use kinegraph_solvers::Recursive;

use crate::Error;
use crate::body::Body;
use crate::input::Zero;
use crate::input::calibration::Calibration;
use crate::input::spacing;
use crate::input::{Link, Postures};
use crate::problem::{Term, Terms};
use crate::result::Summary;

/// How a [`Tracker`](crate::Tracker) solves. All use the same factors and the same start-up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Estimator {
    /// A fixed-lag smoother, which also keeps adapting the noise levels.
    #[default]
    Window,
    /// An error-state extended Kalman filter.
    Ekf,
    /// A square-root unscented Kalman filter.
    Srukf,
}

impl Estimator {
    pub(super) fn name(self) -> &'static str {
        ["window", "ekf", "srukf"][self as usize]
    }
}

/// How to track. The defaults suit every body.
#[derive(Clone, Debug, PartialEq)]
pub struct TrackerOptions {
    pub(super) estimator: Estimator,
    keyframe_interval: Option<f64>,
    lag: f64,
    pub(super) patience: f64,
    pub(super) calibration: Option<Summary>,
    pub(super) postures: Postures,
    pub(super) links: Vec<Link>,
    zero: Option<Zero>,
    pub(super) terms: Terms,
}

impl Default for TrackerOptions {
    fn default() -> Self {
        Self {
            estimator: Estimator::default(),
            keyframe_interval: None,
            lag: 0.5,
            patience: 0.25,
            calibration: None,
            postures: Postures::default(),
            links: Vec::new(),
            zero: None,
            terms: Terms::default(),
        }
    }
}

impl TrackerOptions {
    /// Default: the window.
    #[must_use]
    pub fn estimator(self, estimator: Estimator) -> Self {
        Self { estimator, ..self }
    }

    /// Seconds between keyframes, from 0.005 to 2. Default: 0.1, or 0.4 for twelve segments or more that all have sensors.
    #[must_use]
    pub fn keyframe_interval(self, keyframe_interval: f64) -> Self {
        Self { keyframe_interval: Some(keyframe_interval), ..self }
    }

    /// The window's length in s, up to 5, which is also how late a source's poses may be. Default: 0.5.
    #[must_use]
    pub fn lag(self, lag: f64) -> Self {
        Self { lag, ..self }
    }

    /// How long a keyframe waits for a late sensor, in s, up to 2. Poses do not wait. Default: 0.25.
    #[must_use]
    pub fn patience(self, patience: f64) -> Self {
        Self { patience, ..self }
    }

    /// Starts from the constants of an earlier result, with the sensors still strapped as they were. Its
    /// mountings also let anatomy hold the headings that the motion leaves open.
    #[must_use]
    pub fn calibration(self, calibration: Summary) -> Self {
        Self { calibration: Some(calibration), ..self }
    }

    /// Declares spans of known posture, in seconds since the first sample. Each is used once it is over.
    #[must_use]
    pub fn postures(self, postures: Postures) -> Self {
        Self { postures, ..self }
    }

    /// Declares closed chains, whose spans are in seconds since the first sample.
    #[must_use]
    pub fn links(self, links: Vec<Link>) -> Self {
        Self { links, ..self }
    }

    /// Those, and that of any joined hands, on the clock of a stream that began at `origin`.
    pub(super) fn links_from(&self, body: &Body, origin: f64) -> Vec<Link> {
        let hands = Link::of_hands(body, &self.postures);
        self.links.iter().chain(&hands).map(|link| link.later_by(origin)).collect()
    }

    /// What joint angles count from. Default: what the postures say, or else the anatomical position. A standing zero
    /// applies once there has been an N-pose.
    #[must_use]
    pub fn zero(self, zero: impl Into<Option<Zero>>) -> Self {
        Self { zero: zero.into(), ..self }
    }

    /// Adds a term of one's own to the model's.
    #[must_use]
    pub fn term(self, term: impl Term + Clone) -> Self {
        Self { terms: self.terms.with(term), ..self }
    }

    /// Replaces the terms of one's own.
    #[must_use]
    pub fn terms(self, terms: Terms) -> Self {
        Self { terms, ..self }
    }

    /// Gives a summary the zero that is asked for, and the calibration's reference.
    pub(super) fn apply_convention(&self, summary: &mut Summary) {
        summary.set_convention(self.calibration.as_ref(), self.zero.or(self.postures.zero));
    }

    pub(super) fn given(&self, body: &Body) -> Calibration {
        self.calibration
            .as_ref()
            .map_or_else(|| Calibration::unknown(body), |summary| summary.calibration(body))
    }

    pub(super) fn check(&self, body: &Body) -> Result<(), Error> {
        let ranges = [
            ("keyframe interval", self.interval(body), 0.005, 2.0),
            ("lag", self.lag, 0.0, 5.0),
            ("patience", self.patience, 0.0, 2.0),
        ];
        if let Some((name, value, least, most)) =
            ranges.into_iter().find(|(_, value, least, most)| !(*least..=*most).contains(value))
        {
            return Err(Error::Data(format!("the {name} must be from {least} s to {most} s, not {value}")));
        }
        // No gyroscope predicts such a segment, and a filter cannot iterate away from a poor prediction.
        if let Some(latent) = body.latents().next().filter(|_| self.estimator != Estimator::Window) {
            let (filter, limb) = (self.estimator.name(), body.name(latent));
            return Err(Error::Data(format!(
                "{filter} needs a sensor on every segment. Add one to {limb}, or use the method window"
            )));
        }
        self.links.iter().try_for_each(|link| link.check(body))?;
        self.calibration.iter().try_for_each(|summary| summary.check_calibrates(body))
    }

    /// Between keyframes, in s.
    pub(super) fn interval(&self, body: &Body) -> f64 {
        self.keyframe_interval.unwrap_or_else(|| spacing::usual_interval(body, spacing::WIDE_LIVE))
    }

    pub(super) fn recursive(&self, body: &Body) -> Recursive {
        /// The time constant of the noise estimates, in s.
        const NOISE_MEMORY: f64 = 40.0;
        match self.estimator {
            // Each keyframe is linearised again in every update that it stays for, so one step each is enough.
            Estimator::Window => {
                Recursive::window(self.lag + 0.01 * self.interval(body), 1).adapting_noise(NOISE_MEMORY)
            }
            Estimator::Ekf => Recursive::ekf(),
            Estimator::Srukf => Recursive::srukf(),
        }
    }
}
