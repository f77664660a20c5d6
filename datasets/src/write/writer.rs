//! The files of one result, which may come in stretches.

use std::io::Write;
use std::path::Path;

use kinegraph_models::biomechanics::{AngleSeries, Bout, Measures, Stride};
use kinegraph_models::{Reconstruction, Summary};
use rayon::prelude::*;

use super::result_h5::{Outcome, ResultFile};
use super::{summary_json, tables, tum};
use crate::output_folder::{RESULT, SUMMARY};
use crate::{Error, Export, OutputFolder, file_stem};

const STRIDES: &str = "strides.csv";
const BOUTS: &str = "bouts.csv";
const SEGMENT_ANGLES: &str = "segment_angles.csv";
/// What the `kinegraph` crate writes beside those.
const REPORT_FILES: [&str; 5] =
    ["report.html", "mean_cycles.csv", "measures.csv", "repetitions.csv", "footfalls.csv"];

fn pose_file(segment: &str) -> String {
    format!("{}.tum", file_stem(segment))
}

/// The file of the smoothed trajectory of the source with this index. It makes way for a segment of its name.
fn source_file(summary: &Summary, index: usize) -> String {
    let stem = if index == 0 { "camera".to_owned() } else { format!("camera-{}", index + 1) };
    let is_taken = summary.segments.keys().any(|name| name.eq_ignore_ascii_case(&stem));
    format!("{stem}.{}", if is_taken { "txt" } else { "tum" })
}

fn append_poses(result: &Reconstruction, folder: &OutputFolder) -> Result<(), Error> {
    for camera in result.summary.all_sources() {
        let name = source_file(&result.summary, camera.index);
        let carrier = result.track(&camera.segment);
        let poses: Vec<_> =
            carrier.iter().flat_map(|track| &track.poses).map(|pose| pose * camera.mounting()).collect();
        folder.append(&name, |out| tum::write(out, &result.times, &poses))?;
    }
    let names: Vec<&String> = result.summary.segments.keys().collect();
    names.par_iter().zip(&result.tracks).with_max_len(1).try_for_each(|(name, track)| {
        folder.append(&pose_file(name), |out| tum::write(out, &result.times, &track.poses))
    })
}

/// The first stretch brings the headings.
fn append_text(
    stretch: &Reconstruction,
    measures: &Measures,
    is_first: bool,
    folder: &OutputFolder,
) -> Result<(), Error> {
    let angles = |name: &str, angles: &[AngleSeries]| {
        let write = if is_first { tables::write_series } else { tables::write_rows };
        folder.append(name, |out| write(out, &stretch.times, &tables::angle_columns(angles), 3))
    };
    if !measures.segment_angles.is_empty() {
        angles(SEGMENT_ANGLES, &measures.segment_angles)?;
    }
    let centres = |out: &mut dyn Write| {
        if is_first {
            tables::write_heading(out, tables::centre_names(&measures.centres))?;
        }
        tables::write_centres(out, &stretch.times, &measures.centres)
    };
    let (angles, (centres, poses)) = rayon::join(
        || angles("angles.csv", &measures.angles),
        || (folder.append("joint_centres.csv", centres), append_poses(stretch, folder)),
    );
    angles.and(centres).and(poses)
}

/// Writes the text of a stretch beside some work on the HDF5 file, which stays with its thread.
fn beside_text(
    stretch: &Reconstruction,
    measures: &Measures,
    is_first: bool,
    folder: &OutputFolder,
    work: impl FnOnce(&Path) -> Outcome<()>,
) -> Result<(), Error> {
    let mut text = Ok(());
    let binary = rayon::in_place_scope(|scope| {
        scope.spawn(|_| text = append_text(stretch, measures, is_first, folder));
        folder.create(RESULT, work)
    });
    binary.and(text)
}

fn write_closing_text(
    summary: &Summary,
    strides: &[Stride],
    bouts: &[Bout],
    folder: &OutputFolder,
) -> Result<(), Error> {
    if !bouts.is_empty() {
        folder.write(BOUTS, |out| tables::write_bouts(out, bouts))?;
    }
    if summary.gait.is_some() {
        folder.write(STRIDES, |out| tables::write_strides(out, strides))?;
    }
    folder.write(SUMMARY, |out| summary_json::write(out, summary))
}

/// Writes the files of [`write_result`](crate::write_result), for [`OutputFolder::commit_result`] to put in place.
pub struct ResultWriter<'a> {
    folder: &'a OutputFolder,
    /// From the first stretch on.
    file: Option<ResultFile>,
    /// Of the stretches so far.
    bouts: Vec<Bout>,
}

impl<'a> ResultWriter<'a> {
    /// Writes a result in one piece.
    ///
    /// # Errors
    /// If a file would replace an input, or writing fails.
    pub fn write(result: &Reconstruction, measures: &Measures, folder: &OutputFolder) -> Result<(), Error> {
        beside_text(result, measures, true, folder, |path| {
            let mut file = ResultFile::create(path, &result.summary, false)?;
            file.add(result, measures)?;
            file.close(&result.summary)
        })?;
        write_closing_text(&result.summary, &measures.strides, &measures.bouts, folder)
    }

    /// For a result that is added stretch by stretch, in the order of time.
    pub fn new(folder: &'a OutputFolder) -> Self {
        Self { folder, file: None, bouts: Vec::new() }
    }

    /// Writes what varies in time.
    ///
    /// # Errors
    /// If a file would replace an input, or writing fails.
    pub fn add(&mut self, stretch: &Reconstruction, measures: &Measures) -> Result<(), Error> {
        self.folder.flush()?;
        self.bouts.extend_from_slice(&measures.bouts);
        beside_text(stretch, measures, self.file.is_none(), self.folder, |path| match &mut self.file {
            Some(file) => file.add(stretch, measures),
            None => {
                self.file.insert(ResultFile::create(path, &stretch.summary, true)?).add(stretch, measures)
            }
        })
    }

    /// Writes the constants, and the strides and bouts of all stretches.
    ///
    /// # Errors
    /// If nothing has been added, a file would replace an input, or writing fails.
    pub fn finish(self, summary: &Summary, strides: &[Stride]) -> Result<(), Error> {
        self.folder.create(RESULT, |_| self.file.ok_or("the result is empty")?.close(summary))?;
        write_closing_text(summary, strides, &self.bouts, self.folder)
    }
}

impl OutputFolder {
    /// As [`Self::commit`], removing whatever an earlier result left there.
    ///
    /// # Errors
    /// As [`Self::commit`].
    pub fn commit_result(self) -> Result<(), Error> {
        let outdated = summary_json::read_summary(self.destination()).map(|earlier| {
            let exports = Export::ALL.iter().flat_map(|export| export.files);
            let others = exports
                .chain(&REPORT_FILES)
                .chain(&[STRIDES, BOUTS, SEGMENT_ANGLES, crate::FINGERPRINT])
                .map(|&name| name.to_owned());
            earlier
                .segments
                .keys()
                .map(|name| pose_file(name))
                .chain(earlier.all_sources().iter().map(|source| source_file(&earlier, source.index)))
                .chain(others)
                .collect::<Vec<_>>()
        });
        self.commit(&outdated.unwrap_or_default())
    }
}
