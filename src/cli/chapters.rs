//! A long recording, from files to files, with one chapter in memory at a time.

use crate::datasets::{OutputFolder, RecordingFile, ResultWriter, Spool};
use crate::methods::solve_in_chapters;
use crate::models::LongRecording;
use crate::report::Overview;
use crate::{Error, Method, Reconstruction};

use super::take::Job;

/// Up to this many samples per GiB of `--memory`, a recording is solved whole. With its result, each takes
/// about 150 bytes beside the graph.
const WHOLE: f64 = 5e6;
/// The samples in a chapter, per GiB.
const CHAPTER: f64 = 1e6;

impl Job<'_> {
    /// The samples that some constant stands for. Less memory makes spans shorter, but not chapters.
    fn samples(&self, per_gib: f64) -> f64 {
        per_gib * (self.options.memory as f64 / f64::from(1 << 30)).max(1.0)
    }

    /// The recording in scratch files, if it is to be read and written a chapter at a time. Exports need the whole
    /// result in memory, so with those only the graph is cut up.
    pub fn spool<'a>(
        &self,
        file: &'a RecordingFile,
        folder: &OutputFolder,
    ) -> Result<Option<Spool<'a>>, Error> {
        let is_possible = self.options.method == Method::default() && self.exports.is_empty();
        let most = if self.chapter.is_some() { 0 } else { self.samples(WHOLE) as u64 };
        Ok(if is_possible { file.spool(most, folder)? } else { None })
    }

    /// Writes every file, and gives the result thinned.
    pub fn solve_in_chapters(
        &self,
        spool: &Spool,
        title: &str,
        folder: &OutputFolder,
    ) -> Result<Reconstruction, Error> {
        let duration =
            self.chapter.unwrap_or(longest(spool) * self.samples(CHAPTER) / spool.samples() as f64);
        let (mut writer, mut overview) =
            (ResultWriter::new(folder), Overview::new(title, spool.body(), longest(spool)));
        let summary = solve_in_chapters(spool, duration, &self.options, &mut |stretch, measures| {
            overview.add(stretch, measures)?;
            Ok(writer.add(stretch, measures)?)
        })?;
        writer.finish(&summary, overview.strides())?;
        overview.save(summary, folder)
    }
}

/// The longest time that a sensor recorded, in s.
fn longest(spool: &Spool) -> f64 {
    spool.spans().iter().map(|(start, end)| end - start).fold(0.0, f64::max)
}
