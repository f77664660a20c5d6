//! What a run's start-up had to go on, and whether another would have much more.

use super::Run;
use crate::problem::anatomy_term::AnatomyTerm;
use crate::problem::model::Model;
use crate::result::Summary;
use crate::tracking::sample_buffer::SampleBuffer;

/// A joint that has seen this much acceleration, in (m/s²)²·s, has nothing more to show a start-up.
const WELL_EXCITED: f64 = 2.0;
/// Another joint is worth a new start-up once it has seen this many times as much, and this much more.
const EXCITATION_GROWTH: f64 = 5.0;
const EXCITATION_GAIN: f64 = 0.3;
/// So is a joint whose mountings are not given, once it has been in this many times as many poses, and this many more.
const VARIETY_GROWTH: f64 = 1.3;
const VARIETY_GAIN: usize = 1;
/// So is a source that was missing, once it has sent this many frames.
const ENOUGH_FRAMES: usize = 20;

pub(super) struct StartUpEvidence {
    /// Per joint.
    excitations: Vec<f64>,
    /// Per segment.
    varieties: Vec<usize>,
    pub knew_world: bool,
    pub summary: Summary,
    pub rms_accelerations: Vec<f64>,
}

/// Empty unless there are mountings to be found.
fn varieties(model: &Model) -> Vec<usize> {
    let is_learning = |anatomy: &&AnatomyTerm| !anatomy.person.known.has_mountings(&model.body);
    model.anatomy.as_ref().filter(is_learning).map(AnatomyTerm::varieties).unwrap_or_default()
}

impl StartUpEvidence {
    pub fn new(model: &Model, summary: Summary, rms_accelerations: Vec<f64>) -> Self {
        Self {
            excitations: model.excitations(),
            varieties: varieties(model),
            knew_world: false,
            summary,
            rms_accelerations,
        }
    }
}

impl Run {
    /// Whether the data now show much that the last start-up lacked. `has_opening` says that a new one would
    /// still have the data that the motion began with.
    pub fn wants_start_up(&self, buffer: &SampleBuffer, has_opening: bool) -> bool {
        let has_moved = |(then, now): (&f64, f64)| {
            *then < WELL_EXCITED && now > EXCITATION_GROWTH * then + EXCITATION_GAIN
        };
        let is_missing = |index: &usize| self.model.sources.iter().all(|source| source.index != *index);
        let source_has_come = (0..buffer.frames.len())
            .filter(is_missing)
            .any(|index| buffer.frames[index].count() > ENOUGH_FRAMES);
        let world_is_new = source_has_come || (!self.start_up.knew_world && self.world_is_known);
        let has_explored = |(then, now): (&usize, usize)| {
            now >= then + VARIETY_GAIN && now as f64 >= VARIETY_GROWTH * *then as f64
        };
        // A start-up would lose what the run knows from forgotten data, or across a source's jumps.
        let is_worth_keeping =
            self.is_settled && (self.feeds.iter().any(|feed| feed.has_rejected) || !has_opening);
        world_is_new
            || (!is_worth_keeping
                && self.start_up.varieties.iter().zip(varieties(&self.model)).any(has_explored))
            || self.start_up.excitations.iter().zip(self.model.excitations()).any(has_moved)
    }
}
