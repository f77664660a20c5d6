//! The recording files of a folder, and where its results go.

use std::path::{Path, PathBuf};

use super::document::Document;
use crate::Error;
use crate::cli::init::write_visit;
use crate::cli::take::folder_names;
use crate::datasets::{Drafter, RecordingFile};
use crate::report::{OWN_FOLDER, RESULTS};

const RECORDING_FILE: &str = "recording.toml";

pub(super) struct Take {
    pub name: String,
    /// Its recording file.
    pub path: PathBuf,
}

pub(super) struct Workspace {
    /// Both are absolute, and the folder has no links in its path.
    pub folder: PathBuf,
    out: PathBuf,
    pub takes: Vec<Take>,
}

/// The recording file of a folder, or else those of the folders in it.
fn recording_files(folder: &Path) -> Vec<PathBuf> {
    if folder.join(RECORDING_FILE).is_file() {
        return vec![folder.join(RECORDING_FILE)];
    }
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut files: Vec<PathBuf> =
        entries.map(|entry| entry.path().join(RECORDING_FILE)).filter(|path| path.is_file()).collect();
    files.sort();
    files
}

/// Whether the recording files of an earlier run read any data from a folder.
fn are_of(files: &[PathBuf], folder: &Path) -> bool {
    let inputs: Vec<PathBuf> = files
        .iter()
        .filter_map(|path| RecordingFile::open(path).ok())
        .flat_map(|file| file.inputs())
        .collect();
    let mut data = inputs.iter().filter(|path| path.extension().is_none_or(|ending| ending != "toml"));
    inputs.is_empty() || data.any(|path| dunce::canonicalize(path).is_ok_and(|path| path.starts_with(folder)))
}

/// The cause alone, as a change that is taken back stands on no line of any file.
fn without_line(fault: Error) -> Error {
    match fault {
        Error::File(error) => Error::Input(format!("Not saved: {}", error.cause)),
        other => other,
    }
}

impl Workspace {
    /// Finds the recording files in the folder or in `out`, and drafts them there if there are none.
    pub fn open(folder: &Path, out: Option<&Path>) -> Result<Self, Error> {
        let not_a_folder = || Error::Input(format!("{}: there is no such folder.", folder.display()));
        let folder =
            dunce::canonicalize(folder).ok().filter(|folder| folder.is_dir()).ok_or_else(not_a_folder)?;
        let out = out.map_or_else(
            || folder.join(OWN_FOLDER),
            |out| std::path::absolute(out).unwrap_or_else(|_| out.to_owned()),
        );
        let mut workspace = Self { folder, out, takes: Vec::new() };
        let mut files = recording_files(&workspace.folder);
        if files.is_empty() {
            files = workspace.drafted_files()?;
        }
        let names = folder_names(&files.iter().map(PathBuf::as_path).collect::<Vec<_>>())?;
        workspace.takes = names.into_iter().zip(files).map(|(name, path)| Take { name, path }).collect();
        Ok(workspace)
    }

    fn drafted_files(&self) -> Result<Vec<PathBuf>, Error> {
        let (drafts, earlier) = (self.drafts(), recording_files(&self.drafts()));
        if !earlier.is_empty() {
            let cause = "these takes are of another folder, or their data have moved. Choose another --out.";
            return match are_of(&earlier, &self.folder) {
                true => Ok(earlier),
                false => Err(Error::Input(format!("{}: {cause}", drafts.display()))),
            };
        }
        let visit = Drafter::new(std::slice::from_ref(&self.folder))?.listing_spares().visit(&drafts)?;
        write_visit(visit, &drafts)
            .map_err(|error| Error::Input(format!("{error}. --out DIR writes elsewhere.")))?;
        Ok(recording_files(&drafts))
    }

    pub fn drafts(&self) -> PathBuf {
        self.out.join("takes")
    }

    /// Whether the recording files are drafts, and not the folder's own.
    pub fn is_drafted(&self) -> bool {
        self.takes.iter().all(|take| take.path.starts_with(self.drafts()))
    }

    pub fn results(&self) -> PathBuf {
        self.out.join(RESULTS)
    }

    pub fn take(&self, index: usize) -> Result<&Take, Error> {
        self.takes.get(index).ok_or_else(|| Error::Input(format!("there is no take {index}")))
    }

    /// The file that describes a take's body: that of its visit, or its own.
    pub fn body_file(&self, take: &Take) -> Result<Document, Error> {
        let own = Document::read(&take.path)?;
        match own.root().get("visit").and_then(|visit| visit.as_str()) {
            Some(visit) => Document::read(&take.path.with_file_name(visit)),
            None => Ok(own),
        }
    }

    /// Each of those once.
    pub fn body_files(&self) -> Result<Vec<Document>, Error> {
        let mut files: Vec<Document> = Vec::new();
        for take in &self.takes {
            let file = self.body_file(take)?;
            if files.iter().all(|other| other.path != file.path) {
                files.push(file);
            }
        }
        Ok(files)
    }

    /// What is wrong with each take's file, as far as that shows without its data.
    pub fn faults(&self) -> Vec<Option<Error>> {
        let check = |take: &Take| {
            let (file, settings) = (RecordingFile::open(&take.path)?, Document::read(&take.path)?);
            let (start, end) = (
                settings.number("start").unwrap_or_default(),
                settings.number("end").unwrap_or(f64::INFINITY),
            );
            file.postures().cut(start, end).map_err(|error| Error::Input(format!("{}: {error}.", take.name)))
        };
        self.takes.iter().map(|take| check(take).err()).collect()
    }

    /// Writes some changed files, all or none. A change is taken back if it spoils a take that was sound.
    pub fn save(&self, files: &[Document]) -> Result<(), Error> {
        let own_folders =
            [self.folder.clone(), dunce::canonicalize(&self.out).unwrap_or_else(|_| self.out.clone())];
        if let Some(file) =
            files.iter().find(|file| !own_folders.iter().any(|folder| file.path.starts_with(folder)))
        {
            return Err(Error::Input(format!(
                "{}: this file lies outside the folder, so the page leaves it alone.",
                file.path.display()
            )));
        }
        let before = self.faults();
        let new_fault = || {
            self.faults().into_iter().zip(&before).find_map(|(now, before)| now.filter(|_| before.is_none()))
        };
        let outcome = files
            .iter()
            .try_for_each(Document::write)
            .and_then(|()| new_fault().map_or(Ok(()), |fault| Err(without_line(fault))));
        if outcome.is_err() {
            files.iter().try_for_each(Document::restore)?;
        }
        outcome
    }
}
