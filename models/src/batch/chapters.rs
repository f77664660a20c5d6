//! A recording whose samples and result would not fit the memory is solved in chapters, from first to last. Each is
//! read, solved as a block and handed out before the next, which gets its posterior, clocks, knocks and last poses.

use crate::Error;
use crate::analysis::floor::stand_on_floor;
use crate::analysis::measures::Measures;
use crate::analysis::mounting::calibrate_with;
use crate::batch::Batch;
use crate::batch::pipeline::Pipeline;
use crate::faults::messages::knock_warnings;
use crate::input::long_recording::{ChapterReader, LongRecording};
use crate::input::{Block, Code, Finding, Postures};
use crate::output::blend::OVERLAP;
use crate::output::overlap_blender::OverlapBlender;
use crate::output::summary_accumulator::SummaryAccumulator;
use crate::problem::Posterior;
use crate::result::{Reconstruction, Summary};
use crate::signal::episodes::Episode;

/// The shortest chapter, in s. It has room for a calibration beside its overlaps.
const SHORTEST: f64 = 60.0;

/// Overlapping times of about `duration` seconds each.
fn cut(whole: Episode, duration: f64) -> Vec<Episode> {
    let count = (whole.duration() / duration.max(SHORTEST)).round().max(1.0);
    let edge = |index: f64| whole.start + (whole.duration() - OVERLAP) * index / count;
    let end = |index: f64| if index + 1.0 < count { edge(index + 1.0) + OVERLAP } else { whole.end };
    (0..count as u32).map(f64::from).map(|index| Episode::new(edge(index), end(index))).collect()
}

fn has_posture(postures: Postures) -> bool {
    postures.n_pose.or(postures.t_pose).is_some()
}

impl Batch {
    /// Solves a recording of any length in chapters of about `duration` seconds, and gives its summary. Only one
    /// chapter is in memory at a time. The mountings are those of the first, or of the first with a declared posture.
    ///
    /// `take` gets the stretches of the result in order, each with its measures, and the summary so far. `progress`
    /// gets the share that is done.
    ///
    /// # Errors
    /// If reading or `take` fails, a posture is not within the recording, or the estimate diverges.
    pub fn solve_in_chapters<R: LongRecording, E: From<Error> + From<R::Error>>(
        &self,
        recording: &R,
        duration: f64,
        take: &mut dyn FnMut(&Reconstruction, &Measures) -> Result<(), E>,
        progress: &dyn Fn(f64),
    ) -> Result<Summary, E> {
        let (body, mut reader) = (recording.body(), ChapterReader::new(recording)?);
        let chapters = cut(reader.extent, duration);
        let mut prior = self.prior(body)?;
        let posed = chapters.iter().position(|chapter| has_posture(reader.postures_in(*chapter)));
        if let Some(posed) = posed.filter(|posed| *posed > 0 && self.calibration.is_none()) {
            let chapter = ChapterReader::new(recording)?.read::<E>(chapters[posed])?;
            prior = Posterior::of_calibration(self.solve(&chapter, &|_| {})?.summary.calibration(body));
        }
        let (mut summaries, mut blender) =
            (SummaryAccumulator::new(recording.findings()), OverlapBlender::new(self.terms.fixes()));
        let (mut repairs, mut strides) = (Vec::new(), Vec::new());
        for (index, span) in chapters.iter().enumerate() {
            let chapter = reader.read::<E>(*span)?;
            let progress = &|share: f64| progress((index as f64 + share) / chapters.len() as f64);
            let pipeline =
                Pipeline { settings: self, preceding: (index > 0).then_some(&blender.tail), progress };
            let mut outcome = pipeline.correct_and_solve(&[Block::new(0, &chapter)], &prior, &mut repairs)?;
            let mut result = outcome.results.remove(0);
            if index == 0 {
                calibrate_with(body, chapter.postures(), &result.summary.clone(), &mut result);
                stand_on_floor(body, &mut result);
            }
            self.apply_convention(recording.postures().zero, &mut result.summary);
            prior = outcome.posterior.with_calibration(result.summary.calibration(body));
            summaries.add(&result, index == chapters.len() / 2);
            result.summary = summaries.so_far(&result.summary);
            let (stretch, measures) =
                blender.join(body, result, chapters.get(index + 1).map(|next| next.start))?;
            strides.extend_from_slice(&measures.strides);
            take(&stretch, &measures)?;
        }
        let (origin, count) = (reader.extent.start, chapters.len());
        let mut summary = summaries.finish(origin);
        summary.set_gait(&strides);
        let split =
            format!("The recording was solved in {count} overlapping chapters, to stay within the memory.");
        summary
            .add_findings(knock_warnings(body, &repairs, origin).chain([Finding::new(Code::Method, split)]));
        Ok(summary)
    }
}
