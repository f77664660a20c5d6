//! The factor graph of the whole recording.

use super::Options;
use crate::{Error, Reconstruction, Recording};

pub(super) fn solve(recording: &Recording, options: &Options) -> Result<Reconstruction, Error> {
    options.report("first guess", 0.0);
    let progress = |share: f64| options.report("optimising", share);
    let mut result = kinegraph_models::reconstruct(
        &recording.synchronised(),
        options.keyframe_interval,
        options.memory,
        &progress,
    )?;
    let summary = &mut result.summary;
    if !summary.solver.converged {
        summary.warnings.insert(
            0,
            format!(
                "The optimiser did not converge: {}. Treat the result with care.",
                summary.solver.stop_reason
            ),
        );
    }
    Ok(result)
}
