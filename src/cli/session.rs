//! The takes of one strapping, solved together.

use std::path::{Path, PathBuf};

use crate::datasets::{OutputFolder, RecordingFile};
use crate::models::{Finding, Segment, Severity};
use crate::report::{IndexEntry, write_index};
use crate::{Error, Options, Reconstruction};

use super::console;
use super::take::{Job, folder_names, outcome};

fn check_bodies(files: &[RecordingFile]) -> Result<(), Error> {
    let Some(other) = files.iter().find(|file| file.body() != files[0].body()) else { return Ok(()) };
    let lacks =
        |segment: &&Segment| [other, &files[0]].iter().any(|file| file.body().index(&segment.name).is_none());
    let odd = files[0].body().segments().iter().chain(other.body().segments()).find(lacks);
    let how = odd.map_or_else(
        || "in their order or settings".into(),
        |segment| format!("as only one has {}", segment.name),
    );
    Err(Error::Input(format!(
        "{}: its segments differ from those of {}, {how}. Leave it out of the session, and solve it with --calibration.",
        other.path().display(),
        files[0].path().display()
    )))
}

/// Prints each finding once: with the take's name, unless all takes have it. A take's own notes are left
/// to its report.
fn tell(names: &[String], results: &[Reconstruction]) {
    let is_common = |finding: &Finding| {
        results.iter().all(|result| result.summary.warnings.contains(&finding.to_string()))
    };
    for (name, result) in names.iter().zip(results) {
        let mut own = result.summary.all_findings();
        own.retain(|finding| finding.severity == Severity::Warning && !is_common(finding));
        console::tell_of(&format!("{name}: "), &own);
    }
    console::tell(&results[0].summary.all_findings().into_iter().filter(is_common).collect::<Vec<_>>());
}

/// `watched` adds to the options what shows the progress, for as long as the solve takes.
pub fn run(
    job: &Job,
    recordings: &[PathBuf],
    out: &Path,
    watched: impl FnOnce(Options) -> Options,
) -> Result<(), Error> {
    let files: Vec<RecordingFile> = recordings.iter().map(|path| job.open(path)).collect::<Result<_, _>>()?;
    let names = folder_names(&files.iter().map(RecordingFile::path).collect::<Vec<_>>())?;
    check_bodies(&files)?;
    let takes = RecordingFile::load_session(&files.iter().collect::<Vec<_>>())?;
    let inputs: Vec<PathBuf> =
        files.iter().flat_map(|file| job.inputs(file)).chain(job.shared.clone()).collect();
    let folders = names
        .iter()
        .map(|name| OutputFolder::begin(out.join(name), &inputs))
        .collect::<Result<Vec<_>, _>>()?;

    let mut results = crate::solve_session(&takes, &watched(job.options.clone()))?;
    results.iter_mut().for_each(|result| job.check_exports(result));
    tell(&names, &results);
    let mut outcomes = Vec::new();
    for ((name, result), folder) in names.iter().zip(&results).zip(folders) {
        outcomes.push(crate::save_with_outcome(result, name, job.exports, folder)?);
        console::say(format_args!("{name}: {}", outcome(result, &out.join(name))));
    }
    let entries: Vec<IndexEntry> = names.iter().map(|name| IndexEntry { name, failure: None }).collect();
    write_index(out, &entries, &outcomes, true, &inputs)
}
