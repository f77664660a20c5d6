//! What a solved problem gives: a result for each block, and the posterior of the constants.

use kinegraph_solvers::VariableId;
use nalgebra::Matrix3;

use super::Marginals;
use crate::Error;
use crate::factors::gaussian::{ConstantId, Gaussian, NamedVariables};
use crate::initialisation::joint_history::JointHistory;
use crate::input::Block;
use crate::problem::{BlockVariables, Posterior, Problem};
use crate::result::{Reconstruction, Summary};

/// The output of the solve stage.
pub(crate) struct Solution {
    /// Per block.
    pub results: Vec<Reconstruction>,
    pub posterior: Posterior,
}

impl Problem {
    /// The constants that are handed on. The biases are those of the last block.
    fn named_variables(&self) -> NamedVariables {
        let block = &self.blocks[self.blocks.len() - 1];
        block.model.named_variables(block.middle())
    }

    fn named_group(&self) -> Vec<VariableId> {
        let mut group: Vec<VariableId> =
            self.named_variables().iter().map(|(_, variable)| variable.id()).collect();
        group.dedup();
        group
    }

    pub fn gain_group(&self) -> Vec<VariableId> {
        self.gain_errors.keys.iter().flatten().map(|key| key.id()).collect()
    }

    /// The groups of variables whose joint covariances are read out.
    pub fn covariance_groups(&self) -> Vec<Vec<VariableId>> {
        self.blocks
            .iter()
            .flat_map(BlockVariables::groups)
            .chain([self.named_group(), self.gain_group()])
            .collect()
    }

    /// The current estimate with its uncertainty. `signals` are the blocks that the problem was built from.
    pub fn solution(&mut self, signals: &[Block]) -> Result<Solution, Error> {
        let record_motion = |(block, signals): (&mut BlockVariables, &Block)| {
            block.record_motion(&self.graph, signals.streams())
        };
        let drifts: Vec<_> = self.blocks.iter_mut().zip(signals).map(record_motion).collect();
        let histories = self.share_histories();
        let groups = self.covariance_groups();
        let covariances = self.graph.covariances(&groups)?;
        let marginals: Marginals = groups.into_iter().zip(covariances).collect();
        let result = |index: usize| {
            self.blocks[index].reconstruction(&self.graph, &marginals, &signals[index], &drifts[index])
        };
        let mut results: Vec<Reconstruction> = (0..signals.len()).map(result).collect();
        share_constants(&mut results);
        let calibration = results[results.len() - 1].summary.calibration(signals[0].body());
        Ok(Solution {
            results,
            posterior: Posterior { calibration, constants: self.gaussian(&marginals), histories },
        })
    }

    fn gaussian(&self, marginals: &Marginals) -> Gaussian {
        let unmodelled = |name: ConstantId| match name {
            ConstantId::CentreInParent(child) => {
                self.blocks[0].model.centre_covariances(&self.graph, child)[0]
            }
            ConstantId::CentreInChild(child) => {
                self.blocks[0].model.centre_covariances(&self.graph, child)[1]
            }
            _ => Matrix3::zeros(),
        };
        let covariance = marginals[&self.named_group()].clone();
        Gaussian::of_graph(&self.graph, &self.named_variables(), covariance, unmodelled)
            .with_fallback(&self.prior.constants)
    }

    /// A joint's centre is known from all that it has turned through, in any block of this graph or an earlier one.
    fn share_histories(&mut self) -> Vec<JointHistory> {
        let mut histories = self.prior.histories.clone();
        for (child, whole) in histories.iter_mut().enumerate() {
            self.blocks.iter().for_each(|block| whole.join(&block.model.histories[child]));
            self.blocks.iter_mut().for_each(|block| block.model.histories[child].adopt_rotations(whole));
        }
        histories
    }
}

/// Gives every take the constants that only some have read out, so that any summary can calibrate another take.
pub(crate) fn share_constants(results: &mut [Reconstruction]) {
    let summaries: Vec<Summary> = results.iter().map(|result| result.summary.clone()).collect();
    for Summary { segments, joints, .. } in results.iter_mut().map(|result| &mut result.summary) {
        for (index, segment) in segments.values_mut().enumerate() {
            if let Some(known) = summaries
                .iter()
                .map(|summary| &summary.segments[index])
                .rfind(|known| known.hard_iron.is_some())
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
