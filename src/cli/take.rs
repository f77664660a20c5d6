//! One recording, from files to files.

use std::path::{Path, PathBuf};

use crate::datasets::is_same_file_name;
use crate::datasets::{Export, FINGERPRINT, OutputFolder, RecordingFile};
use crate::models::{Finding, Severity};
use crate::{Error, Options, Reconstruction};

use super::console;

/// The name of each recording's folder. Those must differ, since results are filed under them.
pub fn folder_names(recordings: &[&Path]) -> Result<Vec<String>, Error> {
    let name = |path: &Path| {
        let folder = if path.is_dir() {
            path
        } else {
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
        };
        let whole =
            folder.file_name().map_or_else(|| folder.canonicalize().unwrap_or_default(), PathBuf::from);
        whole.file_name().map_or("recording".into(), |name| name.to_string_lossy().into_owned())
    };
    let names: Vec<String> = recordings.iter().map(|path| name(path)).collect();
    for (index, name) in names.iter().enumerate() {
        if let Some(other) = names[..index].iter().position(|other| is_same_file_name(other, name)) {
            let (first, second) = (recordings[other].display(), recordings[index].display());
            return Err(Error::Input(format!(
                "{first} and {second} are both in a folder named \"{name}\", so their results would collide. Run them separately, each with its own --out."
            )));
        }
    }
    Ok(names)
}

/// How recordings are to be solved and written.
pub struct Job<'a> {
    pub options: Options,
    pub exports: &'a [Export],
    /// Inputs that all recordings share.
    pub shared: Vec<PathBuf>,
    /// The seconds in a chapter, if the user has asked for those.
    pub chapter: Option<f64>,
}

impl<'a> Job<'a> {
    pub fn new(options: Options, exports: &'a [Export], shared: Vec<PathBuf>) -> Self {
        Self { options, exports, shared, chapter: None }
    }

    /// [`Self::solve_into`], with a progress bar.
    pub fn solve_watched(self, recording: &Path, out: &Path) -> Result<Reconstruction, Error> {
        Self { options: console::with_progress_bar(self.options), ..self }.solve_into(recording, out, None)
    }

    pub fn open(&self, recording: &Path) -> Result<RecordingFile, Error> {
        let file = RecordingFile::open(recording)?;
        self.exports.iter().try_for_each(|export| export.check(file.body())).map_err(Error::Input)?;
        Ok(file)
    }

    /// What no result of a recording may replace.
    pub fn inputs(&self, file: &RecordingFile) -> Vec<PathBuf> {
        [file.inputs(), vec![file.path().with_file_name("truth")]].concat()
    }

    /// Adds the warnings on the exports.
    pub fn check_exports(&self, result: &mut Reconstruction) {
        let warnings: Vec<_> = self.exports.iter().filter_map(|export| export.warning(result)).collect();
        result.summary.add_findings(warnings);
    }

    /// Solves one recording, from files to files. The result of a long one comes back thinned.
    pub fn solve_into(
        &self,
        recording: &Path,
        out: &Path,
        fingerprint: Option<&str>,
    ) -> Result<Reconstruction, Error> {
        let file = self.open(recording)?;
        let title = &folder_names(&[file.path()])?[0];
        let folder = OutputFolder::begin(out, &[self.inputs(&file), self.shared.clone()].concat())?;
        fingerprint.map_or(Ok(()), |text| folder.write(FINGERPRINT, |out| out.write_all(text.as_bytes())))?;
        if let Some(spool) = self.spool(&file, &folder)? {
            let thinned = self.solve_in_chapters(&spool, title, &folder)?;
            folder.commit_result()?;
            return Ok(thinned);
        }
        let mut result = crate::solve(&file.load()?, &self.options)?;
        self.check_exports(&mut result);
        crate::save(&result, title, self.exports, folder)?;
        Ok(result)
    }
}

/// One line on a result among many.
pub fn outcome(result: &Reconstruction, out: &Path) -> String {
    let state = if result.summary.solver.converged { "solved" } else { "solved, but NOT converged" };
    let findings = Finding::digest(&result.summary.all_findings());
    let warnings = findings.iter().filter(|finding| finding.severity == Severity::Warning).count();
    format!("{state}; warnings: {warnings}; see {}", out.join("report.html").display())
}
