//! The files of one result, which may come in stretches.

use std::io::Write;

use kinegraph_models::biomechanics::{Measures, Stride};
use kinegraph_models::{Reconstruction, Summary};
use rayon::prelude::*;

use super::result_h5::ResultFile;
use super::{summary_json, tables, tum};
use crate::output_folder::{RESULT, SUMMARY};
use crate::{Error, Export, OutputFolder, file_stem};

const STRIDES: &str = "strides.csv";

fn pose_file(segment: &str) -> String {
    format!("{}.tum", file_stem(segment))
}

/// The smoothed trajectory's file, which makes way for a segment named `camera`.
fn camera_file(summary: &Summary) -> Option<String> {
    let is_taken = summary.segments.keys().any(|name| name.eq_ignore_ascii_case("camera"));
    summary.camera.as_ref().map(|_| if is_taken { "camera.txt" } else { "camera.tum" }.to_owned())
}

fn append_poses(result: &Reconstruction, folder: &OutputFolder) -> Result<(), Error> {
    if let Some((name, camera)) = camera_file(&result.summary).zip(result.summary.camera.as_ref()) {
        let carrier = result.track(&camera.segment);
        let poses: Vec<_> =
            carrier.iter().flat_map(|track| &track.poses).map(|pose| pose * camera.mounting()).collect();
        folder.append(&name, |out| tum::write(out, &result.times, &poses))?;
    }
    let names: Vec<&String> = result.summary.segments.keys().collect();
    names.par_iter().zip(&result.tracks).try_for_each(|(name, track)| {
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
    let angles = |out: &mut dyn Write| {
        let write = if is_first { tables::write_series } else { tables::write_rows };
        write(out, &stretch.times, &tables::angle_columns(&measures.angles), 3)
    };
    let centres = |out: &mut dyn Write| {
        if is_first {
            tables::write_heading(out, tables::centre_names(&measures.centres))?;
        }
        tables::write_centres(out, &stretch.times, &measures.centres)
    };
    let (angles, (centres, poses)) = rayon::join(
        || folder.append("angles.csv", angles),
        || (folder.append("joint_centres.csv", centres), append_poses(stretch, folder)),
    );
    angles.and(centres).and(poses)
}

/// Writes the files of [`write_result`](crate::write_result), for [`OutputFolder::commit_result`] to put in place.
pub struct ResultWriter<'a> {
    folder: &'a OutputFolder,
    is_whole: bool,
    /// From the first stretch on.
    file: Option<ResultFile>,
    strides: Vec<Stride>,
}

impl<'a> ResultWriter<'a> {
    /// For a result that is added in one piece.
    pub fn whole(folder: &'a OutputFolder) -> Self {
        Self { folder, is_whole: true, file: None, strides: Vec::new() }
    }

    /// For one that is added stretch by stretch, in the order of time.
    pub fn in_stretches(folder: &'a OutputFolder) -> Self {
        Self { is_whole: false, ..Self::whole(folder) }
    }

    /// Writes what varies in time.
    ///
    /// # Errors
    /// If a file would replace an input, or writing fails.
    pub fn add(&mut self, stretch: &Reconstruction, measures: &Measures) -> Result<(), Error> {
        let (folder, is_first, mut text) = (self.folder, self.file.is_none(), Ok(()));
        self.strides.extend_from_slice(&measures.strides);
        // The HDF5 file stays with its thread.
        let binary = rayon::in_place_scope(|scope| {
            scope.spawn(|_| text = append_text(stretch, measures, is_first, folder));
            folder.create(RESULT, |path| match &mut self.file {
                Some(file) => file.add(stretch, measures),
                None => self
                    .file
                    .insert(ResultFile::create(path, &stretch.summary, !self.is_whole)?)
                    .add(stretch, measures),
            })
        });
        binary.and(text)
    }

    /// Writes the constants and the strides.
    ///
    /// # Errors
    /// If nothing has been added, a file would replace an input, or writing fails.
    pub fn finish(self, summary: &Summary) -> Result<(), Error> {
        let Self { folder, file, strides, .. } = self;
        folder.create(RESULT, |_| file.ok_or("the result is empty")?.close(summary))?;
        if summary.gait.is_some() {
            folder.write(STRIDES, |out| tables::write_strides(out, &strides))?;
        }
        folder.write(SUMMARY, |out| summary_json::write(out, summary))
    }
}

impl OutputFolder {
    /// As [`Self::commit`], removing whatever an earlier result left there.
    ///
    /// # Errors
    /// If renaming fails.
    pub fn commit_result(self) -> Result<(), Error> {
        let outdated = summary_json::read_summary(self.destination()).map(|earlier| {
            let exports = Export::ALL.iter().flat_map(|export| export.files);
            let others =
                exports.chain(&["report.html", STRIDES, crate::FINGERPRINT]).map(|&name| name.to_owned());
            earlier
                .segments
                .keys()
                .map(|name| pose_file(name))
                .chain(camera_file(&earlier))
                .chain(others)
                .collect::<Vec<_>>()
        });
        self.commit(&outdated.unwrap_or_default())
    }
}
