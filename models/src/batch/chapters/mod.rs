//! A recording whose samples and result would not fit the memory is solved in chapters, from first to last. Each is read,
//! solved and handed out before the next, which goes on from its calibration, its clocks, its knocks and its last poses.

mod reader;
mod seam;
mod story;

use std::sync::Arc;

use self::reader::Reader;
use self::seam::Seam;
use self::story::Story;
use super::Batch;
use super::spans::OVERLAP;
use crate::Error;
use crate::analysis::floor::stand_on_floor;
use crate::analysis::measures::Measures;
use crate::analysis::mounting::calibrate_with;
use crate::input::Postures;
use crate::result::{Reconstruction, Summary};
use crate::signal::episodes::Episode;

pub use self::reader::LongRecording;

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
        let mut reader = Reader::new(recording)?;
        let chapters = cut(reader.extent, duration);
        let mut settings = self.clone();
        let posed = chapters.iter().position(|chapter| has_posture(reader.postures_in(*chapter)));
        if let Some(posed) = posed.filter(|posed| *posed > 0 && self.calibration.is_none()) {
            let chapter = Reader::new(recording)?.read::<E>(chapters[posed])?;
            settings.calibration = Some(self.solve(&chapter, &|_| {})?.summary);
        }
        let (mut story, mut seam) = (Story::new(reader.extent.start, recording.findings()), Seam::default());
        let mut repairs = Vec::new();
        for (index, span) in chapters.iter().enumerate() {
            let chapter = reader.read::<E>(*span)?;
            let progress = |share: f64| progress((index as f64 + share) / chapters.len() as f64);
            let mut result = settings.solve_after(&chapter, &mut repairs, &progress)?;
            if index == 0 {
                calibrate_with(chapter.body(), chapter.postures(), &result.summary.clone(), &mut result);
                stand_on_floor(chapter.body(), &mut result);
            }
            settings.calibration = Some(result.summary.clone());
            story.add(chapter.body(), &result, index == chapters.len() / 2);
            result.summary = story.so_far(&result.summary);
            let (stretch, measures) =
                seam.join(&chapter, result, chapters.get(index + 1).map(|next| next.start))?;
            settings.earlier = Some(Arc::clone(&seam.tail));
            story.strides.extend_from_slice(&measures.strides);
            take(&stretch, &measures)?;
        }
        Ok(story.end(recording.body(), &repairs[0]))
    }
}
