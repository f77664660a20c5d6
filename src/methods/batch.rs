//! The factor graph of the whole recording.

use kinegraph_models::BodyGraph;

use super::Options;
use crate::{Error, Reconstruction, Recording};

pub(super) fn solve(recording: &Recording, options: &Options) -> Result<Reconstruction, Error> {
    options.report("first guess", 0.0);
    let recording = recording.synchronised();
    let mut graph = BodyGraph::new(&recording, options.keyframe_interval)?;

    let mut remaining = 0.7;
    let solver = graph.optimize(|| {
        remaining *= 0.8;
        options.report("optimising", 0.8 - remaining);
    })?;

    options.report("uncertainty", 0.8);
    let mut result = graph.reconstruction()?;
    if !solver.converged {
        result.summary.warnings.insert(
            0,
            format!("The optimiser did not converge: {}. Treat the result with care.", solver.stop_reason),
        );
    }
    result.summary.solver = solver;
    Ok(result)
}
