//! The span of a recording that is used: from `start` to `end`, and where those are not given, the time in which
//! the sensors were worn.

use kinegraph_models::{Code, Finding, Recording};
use toml::Spanned;

use super::RecordingFile;
use crate::Error;

/// The first and the last time of a span, on the sensors' clock.
pub(super) type Span = (f64, f64);

fn not_worn(from: f64, until: f64, handling: &str, key: &str) -> Finding {
    let message = format!(
        "The sensors were not worn from {from:.1} s to {until:.1} s: they lay still and flat, and were being {handling}. That time was left out. Set `{key}` to choose for yourself."
    );
    Finding::new(Code::NotWorn, message)
}

impl RecordingFile {
    pub(super) fn check_cut(&self) -> Result<(), Error> {
        let (start, end) = (self.document.start.as_ref(), self.document.end.as_ref());
        let least_end = start.map_or(0.0, |start| *start.get_ref()) + Recording::SHORTEST;
        let is_below =
            |least: f64| move |time: &&Spanned<f64>| !(least..f64::INFINITY).contains(time.get_ref());
        match start.filter(is_below(0.0)).or(end.filter(is_below(least_end))) {
            Some(time) => Err(self.source.error(time.span().start, "`start` and `end` are seconds since the recording began, and `end` must be the later by half a second")),
            None => Ok(()),
        }
    }

    /// The span to use of the `whole`, and warnings on what is left out unasked. An `end` past the whole is no fault.
    pub(super) fn used_span(&self, whole: Span, worn: Span) -> Result<(Span, Vec<Finding>), Error> {
        let given = |key: &Option<Spanned<f64>>| key.as_ref().map(|time| whole.0 + time.get_ref());
        let (start, end) = (given(&self.document.start), given(&self.document.end));
        let span = (start.unwrap_or(worn.0), end.unwrap_or(worn.1).min(whole.1));
        if let Some(key) = self
            .document
            .start
            .as_ref()
            .or(self.document.end.as_ref())
            .filter(|_| span.1 - span.0 < Recording::SHORTEST)
        {
            let cause = format!(
                "this leaves nothing of the {:.1} s to {:.1} s in which the sensors were worn",
                worn.0 - whole.0,
                worn.1 - whole.0
            );
            return Err(self.source.error(key.span().start, cause));
        }
        let put_on =
            (start.is_none() && worn.0 > whole.0).then(|| not_worn(0.0, worn.0 - whole.0, "put on", "start"));
        let taken_off = (end.is_none() && worn.1 < whole.1)
            .then(|| not_worn(worn.1 - whole.0, whole.1 - whole.0, "taken off", "end"));
        Ok((span, put_on.into_iter().chain(taken_off).collect()))
    }

    pub(super) fn cut(&self, recording: Recording) -> Result<Recording, Error> {
        let whole = recording.whole_span();
        let (span, warnings) = self.used_span(whole, recording.worn_span())?;
        if span == whole {
            return Ok(recording);
        }
        Ok(recording
            .between(span.0, span.1)
            .map_err(|error| Error::new(self.path(), error))?
            .with_findings(warnings))
    }
}
