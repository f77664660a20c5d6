//! Takes share their constants, but for one in which a sensor has moved. That one is solved apart, so that it
//! cannot spoil the calibration of the others.

use crate::Error;
use crate::batch::pipeline::{Outcome, Pipeline};
use crate::faults::moved::{Moved, most_moved};
use crate::input::{Block, Code, Finding};
use crate::problem::Posterior;
use crate::result::{Reconstruction, Summary};

impl Pipeline<'_> {
    /// Solves one block per take, with their signals as they are.
    pub(super) fn solve_takes(&self, blocks: &[Block], prior: &Posterior) -> Result<Outcome, Error> {
        let (body, mut members) = (blocks[0].body(), blocks.iter().map(Block::borrowed).collect::<Vec<_>>());
        let mut apart: Vec<Moved> = Vec::new();
        // A single take has only a stored calibration to be compared with.
        let is_calibrated = prior.calibration.has_mountings(body);
        let (initial, moved) = loop {
            let initial = self.initialise(members.clone(), prior)?;
            match if members.len() > 1 || is_calibrated { most_moved(&initial)? } else { None } {
                Some(moved) if members.len() > 1 => {
                    apart.push(Moved { take: members.remove(moved.take).take, ..moved })
                }
                moved => break (initial, moved),
            }
        };
        let mut outcome = self.solve_initialised(initial, prior.clone())?;
        let consequence = "the calibration, so joint angles are wrong. Is the calibration of this strapping?";
        let warning = moved.map(|moved| warning(&blocks[0], moved, "the sensor sits", consequence));
        outcome.results[0].summary.add_findings(warning);
        let session = outcome.results[0].summary.clone();
        apart.sort_by_key(|moved| moved.take);
        for moved in apart {
            outcome.results.insert(moved.take, self.solve_apart(&blocks[moved.take], &session, moved)?);
        }
        Ok(outcome)
    }

    /// Solves a take with the session's constants for every sensor but the one that has moved.
    fn solve_apart(&self, block: &Block, session: &Summary, moved: Moved) -> Result<Reconstruction, Error> {
        let (body, mut known) = (block.body(), session.calibration(block.body()));
        known.forget_mounting(body, moved.segment);
        let (prior, quiet) = (Posterior::of_calibration(known), Pipeline { progress: &|_| {}, ..*self });
        let mut result = quiet
            .solve_initialised(self.initialise(vec![block.borrowed()], &prior)?, prior)?
            .results
            .remove(0);
        let consequence = "the rest of the session. This take was left out of the calibration and got its own mounting, so its angles are less certain.";
        result.summary.add_findings([warning(block, moved, "the sensor has moved: it sits", consequence)]);
        Ok(result)
    }
}

fn warning(block: &Block, moved: Moved, opening: &str, ending: &str) -> Finding {
    let message = format!("{opening} about {:.0}° differently than in {ending}", moved.turn.to_degrees());
    Finding::new(Code::SensorMoved, message).about([block.body().name(moved.segment)])
}
