//! Writers of results and of simulated recordings, one file per format.

mod numbers;
pub(crate) mod result_h5;
pub(crate) mod simulation;
pub(crate) mod summary_json;
pub(crate) mod tum;

use kinegraph_models::Reconstruction;
use rayon::prelude::*;

use crate::output_folder::SUMMARY;
use crate::{Error, OutputFolder, file_stem};

const RESULT: &str = "result.h5";

fn pose_file(segment: &str) -> String {
    format!("{}.tum", file_stem(segment))
}

/// Writes `<segment>.tum`, `result.h5` and `summary.json`, and commits the folder. Whatever an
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
    folder.write(SUMMARY, |out| summary_json::write(out, &result.summary))?;

    let earlier = summary_json::read_summary(folder.destination()).unwrap_or_default();
    folder.commit(&earlier.segments.keys().map(|name| pose_file(name)).collect::<Vec<_>>())
}
