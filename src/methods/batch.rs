//! The factor graph of the whole recording.

use std::borrow::Cow;

use kinegraph_models::{Batch, Code, Finding};
use rayon::prelude::*;

use super::Options;
use crate::{Error, Reconstruction, Recording};

fn begin(options: &Options) -> Batch {
    options.report("first guess", 0.0);
    options
        .keyframe_interval
        .into_iter()
        .fold(Batch::default(), Batch::keyframe_interval)
        .memory(options.memory)
        .calibration(options.calibration.clone())
        .terms(options.terms.clone())
}

fn with_convergence_warning(mut result: Reconstruction) -> Reconstruction {
    let summary = &mut result.summary;
    if !summary.solver.converged {
        let reason = &summary.solver.stop_reason;
        let message = format!("The optimiser did not converge: {reason}. Treat the result with care.");
        summary.add_findings([Finding::new(Code::NotConverged, message)]);
    }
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
