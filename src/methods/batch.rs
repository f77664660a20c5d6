//! The factor graph of the whole recording.

use std::borrow::Cow;

use kinegraph_datasets::Spool;
use kinegraph_models::biomechanics::Measures;
use kinegraph_models::{Batch, Code, Finding, Summary};
use rayon::prelude::*;

use super::{Options, check_finite};
use crate::{Error, Reconstruction, Recording};

fn begin(options: &Options) -> Batch {
    options.report("first guess", 0.0);
    options
        .keyframe_interval
        .into_iter()
        .fold(Batch::default(), Batch::keyframe_interval)
        .memory(options.memory)
        .zero(options.zero)
        .span_duration(options.span_duration)
        .calibration(options.calibration.clone())
        .terms(options.terms.clone())
}

fn warn_unless_converged(summary: &mut Summary) {
    if !summary.solver.converged {
        let reason = &summary.solver.stop_reason;
        let message = format!("The optimiser did not converge: {reason}. Treat the result with care.");
        summary.add_findings([Finding::new(Code::NotConverged, message)]);
    }
}

fn with_convergence_warning(mut result: Reconstruction) -> Reconstruction {
    warn_unless_converged(&mut result.summary);
    result
}

pub(super) fn solve(recording: &Recording, options: &Options) -> Result<Reconstruction, Error> {
    let result =
        begin(options).solve(&recording.synchronised(), &|share| options.report("optimising", share))?;
    Ok(with_convergence_warning(result))
}

pub(super) fn solve_session(takes: &[Recording], options: &Options) -> Result<Vec<Reconstruction>, Error> {
    let batch = begin(options);
    let takes: Vec<Cow<Recording>> = takes.par_iter().map(Recording::synchronised).collect();
    let takes: Vec<&Recording> = takes.iter().map(Cow::as_ref).collect();
    let results = batch.solve_session(&takes, &|share| options.report("optimising", share))?;
    Ok(results.into_iter().map(with_convergence_warning).collect())
}

/// See [`Batch::solve_in_chapters`].
pub(crate) fn solve_in_chapters(
    recording: &Spool,
    duration: f64,
    options: &Options,
    take: &mut dyn FnMut(&Reconstruction, &Measures) -> Result<(), Error>,
) -> Result<Summary, Error> {
    options.check()?;
    let mut checked = |stretch: &Reconstruction, measures: &Measures| {
        check_finite(stretch).and_then(|()| take(stretch, measures))
    };
    // A chapter is as short as the user asked for already.
    let mut summary = begin(options).span_duration(f64::INFINITY).solve_in_chapters(
        recording,
        duration,
        &mut checked,
        &|share| options.report("optimising", share),
    )?;
    summary.method = options.method.name.to_owned();
    warn_unless_converged(&mut summary);
    Ok(summary)
}
