//! Writers of results and of simulated recordings, one file per format.

pub(crate) mod export;
pub(crate) mod numbers;
pub(crate) mod result_h5;
pub(crate) mod simulation;
pub(crate) mod stored;
pub(crate) mod summary_json;
pub(crate) mod tables;
pub(crate) mod tum;
mod writer;

use kinegraph_models::biomechanics::Measures;
use kinegraph_models::{Reconstruction, Summary};

pub use self::writer::ResultWriter;
use crate::output_folder::SUMMARY;
use crate::{Error, OutputFolder};

/// Writes `<segment>.tum`, `camera.tum`, `angles.csv`, `joint_centres.csv`, any `segment_angles.csv`, `strides.csv`
/// and `bouts.csv`, `result.h5` and `summary.json`, and commits the folder. Whatever an earlier result left there goes.
///
/// # Errors
/// If a file would replace an input, or writing fails. The earlier result then stays as it was.
pub fn write_result(result: &Reconstruction, folder: OutputFolder) -> Result<(), Error> {
    let measures = Measures::of(result).map_err(|error| Error::new(folder.destination(), error))?;
    ResultWriter::write(result, &measures, &folder)?;
    folder.commit_result()
}

/// Writes `summary.json` alone, and commits the folder.
///
/// # Errors
/// If it would replace an input, or writing fails.
pub fn write_summary(summary: &Summary, folder: OutputFolder) -> Result<(), Error> {
    folder.write(SUMMARY, |out| summary_json::write(out, summary))?;
    folder.commit(&[])
}
