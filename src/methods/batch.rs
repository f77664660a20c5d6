//! The factor graph of the whole recording.

use kinegraph_models::{BodyGraph, SolverSummary};
use kinegraph_solvers::{self as solvers, Algorithm, StopReason};

use super::Options;
use crate::{Error, Reconstruction, Recording};

pub(super) fn solve(recording: &Recording, options: &Options) -> Result<Reconstruction, Error> {
    options.report("first guess", 0.0);
    let mut graph = BodyGraph::new(recording, options.keyframe_interval)?;

    let (mut solver, mut remaining) = (SolverSummary::default(), 0.7);
    let mut optimize = |graph: &mut BodyGraph, iterations: usize, noise_iterations: usize| {
        // Priors determine every variable, so no damping is needed.
        let settings = solvers::Options::default().algorithm(Algorithm::GaussNewton).relative_tolerance(1e-4);
        let report = graph.graph_mut().optimize_with_progress(
            &settings.max_iterations(iterations).noise_iterations(noise_iterations),
            |_| {
                remaining *= 0.75;
                options.report("optimising", 0.8 - remaining);
            },
        );
        solver.add(&report);
        match report.stop_reason {
            StopReason::NotFinite | StopReason::Underdetermined => {
                Err(Error::Solve(format!("{}. Check the units of the sensor files.", report.stop_reason)))
            }
            _ => Ok(()),
        }
    };
    // The noise levels need not be exact: a few updates bring them within the range where the
    // result no longer depends on them.
    optimize(&mut graph, 5, 5)?;
    graph.revise()?;
    optimize(&mut graph, 40, 2)?;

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
