//! One graph over one or more takes of a strapping. The takes touch only through the constants that
//! they share, so time and memory grow linearly with them.

use kinegraph_solvers::{Graph, VariableId};

use crate::Error;
use crate::batch::plan::Plan;
use crate::batch::take::Take;
use crate::initialisation::joint_history::JointHistory;
use crate::input::spacing;
use crate::problem::shared_parameters::SharedParameters;
use crate::result::{Reconstruction, SolverSummary, Summary};
use crate::solve::readout::Marginals;
use crate::solve::rounds::Round;

pub(crate) struct JointGraph {
    pub graph: Graph,
    pub takes: Vec<Take>,
}

impl JointGraph {
    pub fn new(plan: &Plan) -> Result<Self, Error> {
        let mut graph = Graph::new();
        let mountings: Option<Vec<_>> = plan
            .anatomy
            .as_ref()
            .map(|fit| fit.mountings.iter().map(|found| found.unwrap_or_default().value).collect());
        let shared =
            SharedParameters::new(&mut graph, &plan.takes, &plan.guesses, &plan.known, mountings.as_deref())?;
        let shared = SharedParameters { gains: plan.gains, ..shared };
        let takes: Vec<Take> = (0..plan.takes.len())
            .map(|index| Take::new(&mut graph, plan, index, &shared))
            .collect::<Result<_, _>>()?;

        Ok(Self { graph, takes })
    }

    /// Optimises in rounds. Between them, it revises what can only be judged once the estimate is roughly right.
    pub fn optimize(&mut self, last: Round, progress: &mut dyn FnMut()) -> Result<SolverSummary, Error> {
        let (mut summary, Self { graph, takes }) = (SolverSummary::default(), self);
        graph.expect_covariances(takes.iter().flat_map(Take::groups).collect());
        Round::approach(graph, &mut summary, progress)?;
        let mut run = |round: Round, graph: &mut Graph| round.run(graph, &mut summary, progress);
        let has_camera = takes.iter().any(|take| take.model.camera.is_some());
        let is_brief =
            !has_camera && spacing::has_wide_keyframes(&takes[0].model.body, takes[0].model.joints.interval);
        // A camera's noise is judged by residuals that depend on it, so that is done twice.
        for _ in 0..if has_camera { 2 } else { 1 } {
            run(if is_brief { Round::BRIEF } else { Round::ROUGH }, graph)?;
            takes.iter_mut().try_for_each(|take| take.model.revise(graph))?;
        }
        run(last, graph)?;
        if has_camera {
            let cameras = || takes.iter().filter_map(|take| take.model.camera.as_ref());
            cameras().try_for_each(|camera| camera.settle_scales(graph))?;
            run(Round::AGAIN, graph)?;
            cameras().for_each(|camera| camera.release_scales(graph));
        }
        Ok(summary)
    }

    /// The current estimate of each take, with its uncertainty.
    pub fn reconstructions(&mut self, plan: &Plan) -> Result<Vec<Reconstruction>, Error> {
        let Self { graph, takes } = self;
        takes
            .iter_mut()
            .zip(&plan.takes)
            .for_each(|(take, recording)| take.note_motion(graph, recording.streams()));
        share_histories(takes);
        let groups: Vec<Vec<VariableId>> = takes.iter().flat_map(Take::groups).collect();
        let covariances = graph.covariances(&groups)?;
        let marginals: Marginals = groups.into_iter().zip(covariances).collect();
        let mut results: Vec<Reconstruction> = takes
            .iter()
            .zip(&plan.takes)
            .map(|(take, recording)| take.reconstruction(graph, &marginals, recording))
            .collect();
        share_constants(&mut results);
        Ok(results)
    }
}

/// A joint's centre is known from all that it has turned through, in any take.
fn share_histories(takes: &mut [Take]) {
    for child in 0..takes[0].model.histories.len() {
        let all: Vec<JointHistory> = takes.iter().map(|take| take.model.histories[child]).collect();
        let whole = JointHistory::joined(&all);
        takes.iter_mut().for_each(|take| take.model.histories[child].turn_as(&whole));
    }
}

/// Gives every take the constants that only some have read out, so that any summary can calibrate another take.
pub(super) fn share_constants(results: &mut [Reconstruction]) {
    let summaries: Vec<Summary> = results.iter().map(|result| result.summary.clone()).collect();
    for Summary { segments, joints, .. } in results.iter_mut().map(|result| &mut result.summary) {
        for (index, segment) in segments.values_mut().enumerate() {
            if let Some(known) = summaries
                .iter()
                .map(|summary| &summary.segments[index])
                .find(|known| known.hard_iron.is_some())
            {
                (segment.hard_iron, segment.hard_iron_std) = (known.hard_iron, known.hard_iron_std);
            }
        }
        for (index, joint) in joints.values_mut().enumerate() {
            let known = || summaries.iter().map(|summary| &summary.joints[index]);
            joint.standing_angles = known().find_map(|known| known.standing_angles);
        }
    }
}
