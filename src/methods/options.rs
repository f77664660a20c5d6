//! How to solve.

use std::fmt;
use std::sync::Arc;

use kinegraph_models::biomechanics::Zero;
use kinegraph_models::{Summary, Term, Terms};

use super::Method;
use crate::{Error, Reconstruction};

/// How far a solve has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, in a word or two.
    pub stage: &'static str,
    /// An estimate of the share that is done, from 0 to 1.
    pub fraction: f64,
}

/// How to solve. The defaults suit every recording.
#[derive(Clone)]
pub struct Options {
    pub(crate) method: Method,
    pub(super) keyframe_interval: Option<f64>,
    pub(super) calibration: Option<Summary>,
    pub(super) reference: Option<Arc<Reconstruction>>,
    pub(super) gain: f64,
    pub(super) integral_gain: f64,
    pub(crate) memory: u64,
    pub(super) span_duration: f64,
    pub(super) terms: Terms,
    pub(super) zero: Option<Zero>,
    progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            keyframe_interval: None,
            calibration: None,
            reference: None,
            gain: 1.0,
            integral_gain: 1.0,
            memory: 1 << 30,
            span_duration: f64::INFINITY,
            terms: Terms::default(),
            zero: None,
            progress: None,
        }
    }
}

impl Options {
    /// Default: `batch`.
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Seconds between keyframes, from 0.005 to 2. Default: 0.1, but for twelve segments or more that all have
    /// sensors, which get 0.3 in `batch` and 0.4 in a tracker.
    #[must_use]
    pub fn keyframe_interval(self, keyframe_interval: f64) -> Self {
        Self { keyframe_interval: Some(keyframe_interval), ..self }
    }

    /// An earlier result of the same strapping, such as any take's of a session. Every method keeps its
    /// mountings. Those on the graph start from its other constants, and the attitude filters take the
    /// joint centres from it.
    #[must_use]
    pub fn calibration(self, calibration: Summary) -> Self {
        Self { calibration: Some(calibration), ..self }
    }

    /// What joint angles count from. Default: what the recording says, or else the anatomical position.
    #[must_use]
    pub fn zero(self, zero: impl Into<Option<Zero>>) -> Self {
        Self { zero: zero.into(), ..self }
    }

    /// A batch result of this recording, for the methods that borrow geometry. Without it they solve one.
    #[must_use]
    pub fn reference(self, reference: Arc<Reconstruction>) -> Self {
        Self { reference: Some(reference), ..self }
    }

    /// Multiplies the gain of an attitude filter, or the process noise of a chain filter. Default: 1.
    #[must_use]
    pub fn gain(self, gain: f64) -> Self {
        Self { gain, ..self }
    }

    /// Multiplies k_I of `mahony`, whose k_P is set by [`Self::gain`]. Default: 1.
    #[must_use]
    pub fn integral_gain(self, integral_gain: f64) -> Self {
        Self { integral_gain, ..self }
    }

    /// The bytes that the graph of `batch` may take; the data and the result come on top. A longer
    /// recording is solved in overlapping spans of at least a minute. Default: 1 GiB.
    #[must_use]
    pub fn memory(self, memory: u64) -> Self {
        Self { memory, ..self }
    }

    /// The most seconds that one graph of `batch` may cover, whatever the memory allows. Default: no limit.
    #[must_use]
    pub fn span_duration(self, span_duration: f64) -> Self {
        Self { span_duration, ..self }
    }

    /// Adds a term of one's own to the graph of `batch`, `window`, `ekf` and `srukf`. The other methods
    /// have no graph, and do not apply.
    #[must_use]
    pub fn term(self, term: impl Term + Clone) -> Self {
        Self { terms: self.terms.with(term), ..self }
    }

    /// Calls `observer` as the solve goes on.
    #[must_use]
    pub fn on_progress(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(observer)), ..self }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        if let Some(interval) = self.keyframe_interval.filter(|interval| !(0.005..=2.0).contains(interval)) {
            return Err(Error::Input(format!(
                "the keyframe interval must be from 0.005 s to 2 s, not {interval}"
            )));
        }
        if !(1e-3..=1e3).contains(&self.gain) {
            return Err(Error::Input(format!("the gain must be from 0.001 to 1000, not {}", self.gain)));
        }
        if !(0.0..=1e3).contains(&self.integral_gain) {
            return Err(Error::Input(format!(
                "the integral gain must be from 0 to 1000, not {}",
                self.integral_gain
            )));
        }
        Ok(())
    }

    pub(super) fn report(&self, stage: &'static str, fraction: f64) {
        if let Some(observer) = &self.progress {
            observer(Progress { stage, fraction });
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Options")
            .field("method", &self.method)
            .field("keyframe_interval", &self.keyframe_interval)
            .field("gain", &self.gain)
            .field("integral_gain", &self.integral_gain)
            .field("memory", &self.memory)
            .field("zero", &self.zero)
            .finish_non_exhaustive()
    }
}
