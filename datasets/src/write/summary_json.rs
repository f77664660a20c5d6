//! `summary.json`, out and back in.

use std::io::{self, Write};
use std::path::Path;

use kinegraph_models::Summary;
use serde::{Deserialize, Serialize};

use crate::output_folder::SUMMARY;
use crate::read::text::read_text;
use crate::{Error, limits};

/// The newest format of `summary.json` and `result.h5`.
pub(crate) const FORMAT: u32 = 1;

#[derive(Serialize)]
struct Versioned<'a> {
    format: u32,
    #[serde(flatten)]
    summary: &'a Summary,
}

pub(crate) fn write(out: &mut dyn Write, summary: &Summary) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, &Versioned { format: FORMAT, summary })?;
    out.write_all(b"\n")
}

pub(crate) fn parse(path: &Path, text: &str) -> Result<Summary, Error> {
    #[derive(Deserialize)]
    struct Version {
        format: u32,
    }
    let invalid = |error: serde_json::Error| {
        Error::at(path, error.line().max(1), format!("this is not a kinegraph summary: {error}"))
    };
    match serde_json::from_str::<Version>(text).map_err(invalid)?.format {
        FORMAT => serde_json::from_str(text).map_err(invalid),
        other => Err(Error::new(
            path,
            format!("this version of kinegraph reads format {FORMAT}, not format {other}"),
        )),
    }
}

/// Reads a `summary.json`, or the one in a result folder.
///
/// # Errors
/// If it cannot be read, is no summary, or is of a newer format.
pub fn read_summary(path: impl AsRef<Path>) -> Result<Summary, Error> {
    let path = if path.as_ref().is_dir() { path.as_ref().join(SUMMARY) } else { path.as_ref().to_owned() };
    parse(&path, &read_text(&path, limits::FILE_BYTES)?)
}
