//! What the user should know before solving, of files and takes that will not be used as they might expect.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::document::Document;
use super::workspace::Workspace;
use crate::datasets::RecordingFile;

/// The comments in which a draft names a file that it cannot use.
const DRAFT_MARKS: [&str; 2] = ["# Not used: ", "# To fix: "];
/// So many new files are named.
const NAMED: usize = 3;

fn unusable_files(bodies: &[Document]) -> Vec<String> {
    let lines = bodies.iter().flat_map(|body| body.original().lines());
    let marked = lines.filter(|line| DRAFT_MARKS.iter().any(|mark| line.starts_with(mark)));
    marked.map(|line| line[2..].to_owned()).collect::<BTreeSet<_>>().into_iter().collect()
}

fn missing_sensors(takes: &[(&str, RecordingFile)]) -> Vec<String> {
    let all: BTreeSet<&str> = takes
        .iter()
        .flat_map(|(_, file)| file.body().segments())
        .map(|segment| segment.name.as_str())
        .collect();
    let notice = |(take, file): &(&str, RecordingFile)| {
        let missing: Vec<&str> =
            all.iter().copied().filter(|name| file.body().index(name).is_none()).collect();
        (!missing.is_empty()).then(|| {
            format!("{take} has no data of {}. To solve the takes together, untick it below, or drag that sensor off the body.", missing.join(", "))
        })
    };
    takes.iter().filter_map(notice).collect()
}

/// Files that lie beside the exports and have their ending, but that no drafted take knows of.
fn new_files(workspace: &Workspace, takes: &[(&str, RecordingFile)], drafts: &[Document]) -> Option<String> {
    let inputs =
        takes.iter().flat_map(|(_, file)| file.inputs()).filter_map(|path| dunce::canonicalize(path).ok());
    let inputs: BTreeSet<PathBuf> =
        inputs.filter(|path| path.extension().is_some_and(|ending| ending != "toml")).collect();
    let folders: BTreeSet<&Path> = inputs.iter().filter_map(|path| path.parent()).collect();
    let beside = folders.iter().flat_map(|folder| folder.read_dir().into_iter().flatten().flatten());
    let like_inputs =
        beside.filter(|entry| inputs.iter().any(|input| input.extension() == entry.path().extension()));
    let names = like_inputs.map(|entry| entry.file_name().to_string_lossy().into_owned());
    let is_new = |name: &String| {
        !name.starts_with('.')
            && !inputs.iter().any(|input| input.ends_with(name))
            && !drafts.iter().any(|draft| draft.original().contains(name.as_str()))
    };
    let new: Vec<String> = names.filter(is_new).take(NAMED).collect();
    (workspace.is_drafted() && takes.len() == workspace.takes.len() && !new.is_empty()).then(|| {
        format!("Files such as {} came after the takes were drafted, and are not used. Start again with another --out to take them in.", new.join(", "))
    })
}

pub(super) fn notices(workspace: &Workspace, bodies: &[Document]) -> Vec<String> {
    let takes: Vec<(&str, RecordingFile)> = workspace
        .takes
        .iter()
        .filter_map(|take| Some((take.name.as_str(), RecordingFile::open(&take.path).ok()?)))
        .collect();
    [unusable_files(bodies), missing_sensors(&takes)]
        .concat()
        .into_iter()
        .chain(new_files(workspace, &takes, bodies))
        .collect()
}
