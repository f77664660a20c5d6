//! The stages that every offline solve goes through. Each of these functions calls the next:
//!
//! 1. [`Pipeline::correct_and_solve`] undoes the known faults, and starts again whenever a solve shows more.
//! 2. [`Pipeline::solve_takes`] initialises the blocks, and sets apart a take in which a sensor has moved.
//! 3. [`Pipeline::solve_initialised`] uses one graph, or several [`spans`] whose results it joins. Then it adds the findings.
//! 4. [`Pipeline::solve_graph`] builds one problem, solves it, and tests its gyroscopes.

use crate::Error;
use crate::analysis::findings::add_findings;
use crate::batch::{Batch, coarse, placement, spans};
use crate::faults::correction::Corrections;
use crate::faults::gyroscope_gain::{self, GainEvidence};
use crate::faults::messages;
use crate::initialisation::InitialEstimate;
use crate::input::Block;
use crate::input::calibration::Calibration;
use crate::input::repair::Repair;
use crate::input::spacing::Spacing;
use crate::problem::boundary::Boundary;
use crate::problem::shared_parameters::Purpose;
use crate::problem::{Posterior, Problem, Terms};
use crate::result::Reconstruction;
use crate::solve::readout::Solution;

/// The most solves of the same blocks. Each can accept one more knock per block, and refines the faults found before.
pub(super) const MOST_SOLVES: usize = 7;
/// The number of iterations is not known beforehand, so each is reported as this share of the work that is left.
const PER_ITERATION: f64 = 0.2;

#[derive(Clone, Copy)]
pub(super) struct Pipeline<'a> {
    pub settings: &'a Batch,
    /// The end of the result that the first block overlaps and continues.
    pub preceding: Option<&'a Reconstruction>,
    /// Gets the share of the work that is done.
    pub progress: &'a dyn Fn(f64),
}

/// What the pipeline makes of some blocks.
pub(super) struct Outcome {
    /// Per block.
    pub results: Vec<Reconstruction>,
    pub posterior: Posterior,
    /// Per segment.
    pub gains: Vec<GainEvidence>,
}

/// The initialisation stage.
pub(crate) fn initialise<'a>(
    blocks: Vec<Block<'a>>,
    spacing: Spacing,
    known: Calibration,
    terms: &Terms,
) -> Result<InitialEstimate<'a>, Error> {
    let mut initial = InitialEstimate::new(blocks, spacing, known, terms.fixes().heading)?;
    placement::place(&mut initial, terms)?;
    Ok(initial)
}

impl Pipeline<'_> {
    /// Solves blocks that share their constants, again and again until no more faults are found. `repairs` has
    /// those from before the first block, or is empty, and gets the last block's.
    pub fn correct_and_solve(
        &self,
        blocks: &[Block],
        prior: &Posterior,
        repairs: &mut Vec<Repair>,
    ) -> Result<Outcome, Error> {
        let mut corrections = Corrections::new(blocks, &prior.calibration, repairs);
        let mut corrected = corrections.apply();
        let mut outcome = self.solve_takes(&corrected, prior)?;
        // The first solve has reported all the progress there is to report.
        let again = Pipeline { progress: &|_| {}, ..*self };
        for _ in 1..MOST_SOLVES {
            if !corrections.revise_gains(&outcome.gains)
                && !corrections.revise_knocks(&corrected, &outcome.results)
            {
                break;
            }
            corrected = corrections.apply();
            outcome = again.solve_takes(&corrected, prior)?;
        }
        if corrections.drop_unhelpful(&outcome.results) {
            outcome = again.solve_takes(&corrections.apply(), prior)?;
        }
        let doubts = messages::doubts(blocks[0].body(), &outcome.gains);
        outcome.results.iter_mut().for_each(|result| result.summary.add_findings(doubts.clone()));
        *repairs = corrections.repairs.pop().unwrap_or_default();
        Ok(outcome)
    }

    pub fn initialise<'a>(
        &self,
        blocks: Vec<Block<'a>>,
        prior: &Posterior,
    ) -> Result<InitialEstimate<'a>, Error> {
        let spacing = Spacing::fine(self.settings.interval(blocks[0].body()));
        initialise(blocks, spacing, prior.calibration.clone(), &self.settings.terms)
    }

    /// The stages after initialisation: in one graph if that fits the memory, and else in several.
    pub fn solve_initialised(
        &self,
        mut initial: InitialEstimate,
        prior: Posterior,
    ) -> Result<Outcome, Error> {
        let duration: f64 = initial.blocks.iter().map(|block| block.duration()).sum();
        let mut outcome = match duration <= self.settings.longest_span(initial.body()).max(spans::SHORTEST) {
            true => self.solve_graph(&mut initial, prior, [self.preceding, None])?,
            false => self.solve_in_spans(&initial, prior)?,
        };
        for (index, result) in outcome.results.iter_mut().enumerate() {
            add_findings(&initial, index, &self.settings.terms, result);
        }
        Ok(outcome)
    }

    /// Builds one graph, solves it, and tests its gyroscopes. `neighbours` are the results that overlap its start and its end.
    pub fn solve_graph(
        &self,
        initial: &mut InitialEstimate,
        prior: Posterior,
        neighbours: [Option<&Reconstruction>; 2],
    ) -> Result<Outcome, Error> {
        let boundary = Boundary::new(initial.body(), &initial.guesses[0], neighbours);
        boundary.turn(initial.blocks[0].body(), &mut initial.guesses[0]);
        let terms = &self.settings.terms;
        let mut problem = Problem::new(initial, prior, terms, Purpose::Offline)?.with_boundary(boundary)?;
        let mut done = 0.0;
        let progress = &mut || {
            done += PER_ITERATION * (1.0 - done);
            (self.progress)(done);
        };
        let plan = coarse::start(&mut problem, initial, terms, progress)?;
        let solver = problem.optimize(plan, progress)?;
        let Solution { mut results, posterior } = problem.solution(&initial.blocks)?;
        results.iter_mut().for_each(|result| result.summary.solver = solver.clone());

        Ok(Outcome { results, posterior, gains: gyroscope_gain::test(problem, &initial.blocks)? })
    }
}
