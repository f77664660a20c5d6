//! The faults that have been accepted so far, and their revision after each solve.

use super::WRONG;
use super::has_dead_axis;
use crate::faults::accelerometers;
use crate::faults::gyroscope_gain::{self, GainEvidence};
use crate::faults::knocks::KnockSearch;
use crate::input::calibration::Calibration;
use crate::input::repair::{Gains, Repair};
use crate::input::{Block, Code};
use crate::result::Reconstruction;

/// A refinement of a gain by less than this share is not worth another solve.
const SETTLED: f64 = 0.005;

/// What is undone in the signals of some blocks. Gains hold for all of them, and knocks for one.
pub(crate) struct Corrections<'a> {
    blocks: &'a [Block<'a>],
    /// Its gains are applied whatever else is found.
    known: &'a Calibration,
    /// Per block and segment.
    pub repairs: Vec<Vec<Repair>>,
}

impl<'a> Corrections<'a> {
    /// `earlier` has the knocks that came before the blocks, per segment, or is empty. The accelerometers are
    /// examined at once, since one of the wrong sign leaves no solution to examine.
    pub fn new(blocks: &'a [Block<'a>], known: &'a Calibration, earlier: &[Repair]) -> Self {
        let mut repairs = vec![Repair::default(); known.segments.len()];
        repairs[..earlier.len()].clone_from_slice(earlier);
        let mut corrections = Self { blocks, known, repairs: vec![repairs; blocks.len()] };
        corrections.set_gains(&vec![0.0; known.segments.len()]);
        corrections
    }

    /// The blocks as they would have been without the faults.
    pub fn apply(&self) -> Vec<Block<'a>> {
        self.blocks.iter().zip(&self.repairs).map(|(block, repairs)| block.with_repairs(repairs)).collect()
    }

    /// Sets the logarithms of the gyroscopes' gains beyond the known ones. A wrong gyroscope spoils the measure
    /// of its accelerometer, so those are examined again.
    fn set_gains(&mut self, logarithms: &[f64]) {
        for repairs in &mut self.repairs {
            for ((repair, known), logarithm) in repairs.iter_mut().zip(&self.known.segments).zip(logarithms) {
                repair.gains = Gains { gyr: known.gains.gyr * logarithm.exp(), ..known.gains };
            }
        }
        if has_dead_axis(self.blocks) {
            return;
        }
        let found = accelerometers::gains(&self.apply(), self.known);
        for repairs in &mut self.repairs {
            repairs.iter_mut().zip(&found).for_each(|(repair, found)| repair.gains.acc *= found);
        }
    }

    /// Accepts, refines or drops the gyroscopes' gains by the evidence of a solve. Gives whether any changed.
    pub fn revise_gains(&mut self, evidence: &[GainEvidence]) -> bool {
        let beyond_known = self.repairs[0].iter().zip(&self.known.segments);
        let applied: Vec<f64> =
            beyond_known.map(|(repair, known)| (repair.gains.gyr / known.gains.gyr).ln()).collect();
        let totals: Vec<Option<f64>> =
            evidence.iter().zip(&applied).map(|(left, applied)| Some(applied + left.logarithm?)).collect();
        // A gain that has been accepted is dropped only if it comes out far smaller, or else it could come and go for ever.
        let accepts = |segment: usize, total: f64| match applied[segment] == 0.0 {
            true => total.abs() > WRONG && evidence[segment].is_clear(),
            false => total.abs() > 0.5 * WRONG,
        };
        let own = |segment: usize| {
            totals[segment]
                .map_or(applied[segment], |total| if accepts(segment, total) { total } else { 0.0 })
        };
        let body = self.blocks[0].body();
        let tested = body.sensors().filter(|segment| body.has_measured_joint(*segment)).count();
        let common = gyroscope_gain::common(&totals.iter().flatten().copied().collect::<Vec<_>>(), tested);
        let common = common.filter(|total| (0..evidence.len()).any(|segment| accepts(segment, *total)));
        let revised: Vec<f64> =
            (0..evidence.len()).map(|segment| common.unwrap_or_else(|| own(segment))).collect();
        let has_changed =
            revised.iter().zip(&applied).any(|(revised, applied)| (revised - applied).abs() > SETTLED);
        if has_changed {
            self.set_gains(&revised);
        }
        has_changed
    }

    /// Refines the knocks in each block, or adds one more, by its result. Gives whether any changed.
    pub fn revise_knocks(&mut self, corrected: &[Block], results: &[Reconstruction]) -> bool {
        let mut has_changed = false;
        for ((block, result), repairs) in corrected.iter().zip(results).zip(&mut self.repairs) {
            // No move of a sensor explains mirrored limbs. But a large one can look like them, and then a joint does not fit.
            let says = |code: Code| result.summary.findings.iter().any(|finding| finding.code == code);
            let is_mirrored = says(Code::Mirrored) && !says(Code::JointMisfit);
            has_changed |= repairs.len() > 1
                && !is_mirrored
                && KnockSearch::new(block, result).revise(repairs, |during| during.end >= result.times[0]);
        }
        has_changed
    }

    /// Drops the corrections of each sensor that still has a joint that does not fit: something else is wrong with it,
    /// which the warning on that joint says. Its knocks go in each such block, and its gyroscope's gain if all blocks
    /// are such. Gives whether there were any.
    pub fn drop_unhelpful(&mut self, results: &[Reconstruction]) -> bool {
        let (body, before) = (self.blocks[0].body(), self.repairs.clone());
        for (segment, known) in self.known.segments.iter().enumerate() {
            let has_misfit = |result: &Reconstruction| {
                let mut misfits =
                    result.summary.findings.iter().filter(|finding| finding.code == Code::JointMisfit);
                misfits
                    .any(|misfit| body.joints_of(segment).any(|child| misfit.segments == [body.name(child)]))
            };
            let never_fits = results.iter().all(has_misfit);
            for (result, repairs) in
                results.iter().zip(&mut self.repairs).filter(|(result, _)| has_misfit(result))
            {
                repairs[segment].knocks.retain(|knock| knock.during.end < result.times[0]);
                if never_fits {
                    repairs[segment].gains.gyr = known.gains.gyr;
                }
            }
        }
        self.repairs != before
    }
}
