//! Writers of results and of simulated recordings, one file per format.

pub(crate) mod numbers;
pub(crate) mod result_h5;
pub(crate) mod simulation;
pub(crate) mod summary_json;
pub(crate) mod tum;

use kinegraph_models::{Reconstruction, Summary};
use rayon::prelude::*;

use crate::output_folder::SUMMARY;
use crate::{Error, OutputFolder, file_stem};

pub(crate) const RESULT: &str = "result.h5";

fn pose_file(segment: &str) -> String {
    format!("{}.tum", file_stem(segment))
}

/// The smoothed trajectory's file, which makes way for a segment named `camera`.
fn camera_file(summary: &Summary) -> Option<String> {
    let is_taken = summary.segments.keys().any(|name| name.eq_ignore_ascii_case("camera"));
    summary.camera.as_ref().map(|_| if is_taken { "camera.txt" } else { "camera.tum" }.to_owned())
}

/// Writes `<segment>.tum`, `camera.tum`, `result.h5` and `summary.json`, and commits the folder. Whatever an
/// earlier result left there goes.
///
/// # Errors
/// If a file would replace an input, or writing fails. The earlier result then stays as it was.
pub fn write_result(result: &Reconstruction, folder: OutputFolder) -> Result<(), Error> {
    let names: Vec<&String> = result.summary.segments.keys().collect();
    let (poses, archive) = rayon::join(
        || {
            names.par_iter().zip(&result.tracks).try_for_each(|(name, track)| {
                folder.write(&pose_file(name), |out| tum::write(out, &result.times, &track.poses))
            })
        },
        || folder.create(RESULT, |path| result_h5::write(path, result)),
    );
    poses.and(archive)?;
    if let Some((name, camera)) = camera_file(&result.summary).zip(result.summary.camera.as_ref()) {
        let poses: Vec<_> = result
            .track(&camera.segment)
            .iter()
            .flat_map(|track| &track.poses)
            .map(|pose| pose * camera.mounting())
            .collect();
        folder.write(&name, |out| tum::write(out, &result.times, &poses))?;
    }
    folder.write(SUMMARY, |out| summary_json::write(out, &result.summary))?;

    let earlier = summary_json::read_summary(folder.destination()).unwrap_or_default();
    folder.commit(
        &earlier.segments.keys().map(|name| pose_file(name)).chain(camera_file(&earlier)).collect::<Vec<_>>(),
    )
}

/// Writes `summary.json` alone, and commits the folder.
///
/// # Errors
/// If it would replace an input, or writing fails.
pub fn write_summary(summary: &Summary, folder: OutputFolder) -> Result<(), Error> {
    folder.write(SUMMARY, |out| summary_json::write(out, summary))?;
    folder.commit(&[])
}
