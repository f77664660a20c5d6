//! Results that appear whole or not at all.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::Error;
use crate::flushes::Flushes;

/// The file whose presence marks a result as whole. It goes first and comes last.
pub(crate) const SUMMARY: &str = "summary.json";

/// The file that holds a whole result.
pub(crate) const RESULT: &str = "result.h5";

/// The file in which a study notes what a result was made from. It goes with that result.
pub const FINGERPRINT: &str = ".fingerprint";

/// A folder of results in the making. Files are written to a hidden folder, and take the place of
/// the earlier result on [`Self::commit`]. Dropping it uncommitted leaves no trace.
#[derive(Debug)]
pub struct OutputFolder {
    /// As the user wrote it, for messages.
    shown: PathBuf,
    target: PathBuf,
    inputs: Vec<PathBuf>,
    flushes: Flushes,
    /// Held while this process lives, so that later runs can tell an abandoned hidden folder.
    _lock: File,
    hidden: TempDir,
}

fn names_in(folder: &Path) -> io::Result<Vec<OsString>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect()
}

/// Makes a locked hidden folder in `place`, and removes those that killed runs left there.
fn hide(place: &Path, prefix: &str) -> io::Result<(TempDir, File)> {
    for name in names_in(place)?.iter().filter(|name| name.to_string_lossy().starts_with(prefix)) {
        if File::open(place.join(name).join("lock")).is_ok_and(|lock| lock.try_lock().is_ok()) {
            // It is only litter, so failing to remove it is no reason to stop.
            let _ = fs::remove_dir_all(place.join(name));
        }
    }
    let hidden = tempfile::Builder::new().prefix(prefix).tempdir_in(place)?;
    let lock = File::create(hidden.path().join("locking"))?;
    // Some network file systems have no locks; there, litter stays.
    if lock.try_lock().is_ok() {
        fs::rename(hidden.path().join("locking"), hidden.path().join("lock"))?;
    }
    fs::create_dir(hidden.path().join("new"))?;
    Ok((hidden, lock))
}

/// Whether a folder can be replaced by renaming its neighbour.
#[cfg_attr(not(unix), expect(unused_variables, reason = "only Unix tells the device of a folder"))]
fn can_be_swapped(target: &Path, parent: &Path) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        if fs::metadata(target)
            .is_ok_and(|own| fs::metadata(parent).is_ok_and(|above| own.dev() != above.dev()))
        {
            return false;
        }
    }
    !std::env::current_dir().and_then(fs::canonicalize).is_ok_and(|current| current.starts_with(target))
}

impl OutputFolder {
    /// Prepares to write into `path`. No file at or below one of `inputs` will be replaced.
    ///
    /// # Errors
    /// If `path` is a file, or cannot be created.
    pub fn begin(path: impl AsRef<Path>, inputs: &[PathBuf]) -> Result<Self, Error> {
        let shown = path.as_ref().to_owned();
        if shown.exists() && !shown.is_dir() {
            return Err(Error::new(&shown, "the output must be a folder, but this is a file"));
        }
        let prepare = || {
            let target = fs::canonicalize(&shown).or_else(|_| std::path::absolute(&shown))?;
            let parent = target.parent().unwrap_or(&target);
            fs::create_dir_all(parent)?;
            let name: String =
                target.file_name().unwrap_or_default().to_string_lossy().chars().take(40).collect();
            let prefix = format!(".{name}.partial-");
            let hidden = match can_be_swapped(&target, parent).then(|| hide(parent, &prefix)) {
                Some(beside) if beside.is_ok() || !target.exists() => beside,
                _ => hide(&target, &prefix),
            };
            Ok::<_, io::Error>((hidden?, target))
        };
        let ((hidden, lock), target) = prepare().map_err(|error| match error.kind() {
            io::ErrorKind::StorageFull => Error::writing(&shown, error),
            _ => Error::new(&shown, format!("cannot create the output folder: {error}")),
        })?;
        let inputs = inputs.iter().filter_map(|input| fs::canonicalize(input).ok()).collect();
        Ok(Self { shown, target, inputs, flushes: Flushes::default(), _lock: lock, hidden })
    }

    /// Checks that a summary can be written here by itself.
    ///
    /// # Errors
    /// If the one that is there is an input, or belongs to poses that would no longer match it.
    pub fn for_summary_alone(self) -> Result<Self, Error> {
        match self.target.join(RESULT).exists() || self.is_input(Path::new(SUMMARY)) {
            true => Err(Error::new(
                &self.shown.join(SUMMARY),
                "this is an input, or part of a whole result. Choose another output folder.",
            )),
            false => Ok(self),
        }
    }

    /// Where the files will be after [`Self::commit`].
    pub fn destination(&self) -> &Path {
        &self.shown
    }

    fn is_input(&self, name: &Path) -> bool {
        let path = self.target.join(name);
        let path = fs::canonicalize(&path).unwrap_or(path);
        self.inputs.iter().any(|input| path.starts_with(input) || input.starts_with(&path))
    }

    /// Has `create` make the file `name` at the path that it is given.
    pub(crate) fn create<T, E: std::fmt::Display>(
        &self,
        name: &str,
        create: impl FnOnce(&Path) -> Result<T, E>,
    ) -> Result<T, Error> {
        let (shown, path) = (self.shown.join(name), self.hidden.path().join("new").join(name));
        if self.is_input(Path::new(name)) {
            return Err(Error::new(&shown, "this would overwrite an input. Choose another output folder."));
        }
        if shown.is_dir() {
            return Err(Error::new(&shown, "a folder is in the way of this file"));
        }
        path.parent().map_or(Ok(()), fs::create_dir_all).map_err(|error| Error::writing(&shown, error))?;
        create(&path).map_err(|error| Error::writing(&shown, error))
    }

    /// Writes one file.
    ///
    /// # Errors
    /// If it would replace an input, or writing fails.
    pub fn write(
        &self,
        name: &str,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.put(name, File::options().write(true).create(true).truncate(true), content)
    }

    /// Adds to one file, which it begins if need be.
    pub(crate) fn append(
        &self,
        name: &str,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.put(name, File::options().append(true).create(true), content)
    }

    fn put(
        &self,
        name: &str,
        options: &OpenOptions,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.create(name, |path| {
            let mut file = BufWriter::with_capacity(1 << 16, options.open(path)?);
            content(&mut file)?;
            self.flushes.begin(file.into_inner()?, self.shown.join(name))
        })
    }

    /// Waits until all that has been written is on the disk.
    pub(crate) fn flush(&self) -> Result<(), Error> {
        self.flushes.finish()
    }

    /// A file without a name, on the disk that the result goes to. The system's own place for such may be the memory.
    pub(crate) fn scratch_file(&self) -> io::Result<File> {
        tempfile::tempfile_in(self.hidden.path())
    }

    /// Puts the files in place, and removes those named in `outdated`. Other files are left alone.
    ///
    /// A folder that holds nothing else is exchanged in one piece. Otherwise the files move one by
    /// one, with `summary.json` out first and in last.
    ///
    /// # Errors
    /// If a file has not reached the disk, or renaming fails.
    pub fn commit(self, outdated: &[String]) -> Result<(), Error> {
        self.flush()?;
        let (new, old) = (self.hidden.path().join("new"), self.hidden.path().join("old"));
        let exchange = || {
            if !self.target.exists() {
                return fs::rename(&new, &self.target);
            }
            let present = names_in(&self.target)?;
            let replaced = |name: &OsString| {
                let ours = new.join(name).is_file() || outdated.iter().any(|other| name == other.as_str());
                ours && self.target.join(name).is_file() && !self.is_input(Path::new(name))
            };
            if present.iter().all(replaced) && !self.hidden.path().starts_with(&self.target) {
                fs::set_permissions(&new, fs::metadata(&self.target)?.permissions())?;
                fs::rename(&self.target, &old)?;
                return fs::rename(&new, &self.target)
                    .or_else(|error| fs::rename(&old, &self.target).and(Err(error)));
            }
            fs::create_dir(&old)?;
            let mut leaving: Vec<_> = present.into_iter().filter(replaced).collect();
            leaving.sort_by_key(|name| name != SUMMARY);
            leaving.iter().try_for_each(|name| fs::rename(self.target.join(name), old.join(name)))?;
            // Names that an earlier summary gave cannot hold a separator, so these are the caller's own.
            for nested in outdated.iter().filter(|name| {
                name.contains('/') && self.target.join(name).is_file() && !self.is_input(Path::new(name))
            }) {
                fs::remove_file(self.target.join(nested))?;
            }
            move_in(&new, &self.target)
        };
        exchange().map_err(|error| Error::writing(&self.shown, error))
    }
}

fn move_in(from: &Path, to: &Path) -> io::Result<()> {
    let mut names = names_in(from)?;
    names.sort_by_key(|name| name == SUMMARY);
    names.iter().try_for_each(|name| {
        if to.join(name).is_dir() {
            move_in(&from.join(name), &to.join(name))
        } else {
            fs::rename(from.join(name), to.join(name))
        }
    })
}
