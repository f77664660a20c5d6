//! Many recordings in one command: side by side, past failures, and without repeating finished work.

use std::fmt::Write as _;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Error;
use crate::datasets::{FINGERPRINT, RecordingFile, read_result};
use crate::models::biomechanics::Measures;
use crate::outcome::Outcome;
use crate::report::{IndexEntry, write_index};

use super::console;
use super::paths::files_in;
use super::take::{Job, folder_names, outcome};

/// The index draws its takes over each other if they are no more than this, and no larger, as they are read again.
const MOST_DRAWN: usize = 16;
const MOST_BYTES_DRAWN: u64 = 1 << 28;

/// Everything that a result depends on: the version, the options, and each input's size and time.
fn fingerprint(settings: &str, inputs: &[PathBuf]) -> String {
    let mut files = files_in(inputs);
    files.sort_by_key(|path| path.file_name().map(ToOwned::to_owned));
    let mut text = format!("kinegraph {} {settings}\n", env!("CARGO_PKG_VERSION"));
    for (file, metadata) in files.iter().filter_map(|file| Some((file, file.metadata().ok()?))) {
        let changed = metadata
            .modified()
            .ok()
            .and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok())
            .unwrap_or_default();
        let _ = writeln!(
            text,
            "{:?} {} {}",
            file.file_name().unwrap_or_default(),
            metadata.len(),
            changed.as_nanos()
        );
    }
    text
}

pub struct Study<'a> {
    pub out: &'a Path,
    pub job: Job<'a>,
}

impl Study<'_> {
    fn solve_one(&self, recording: &Path, name: &str) -> Result<String, Error> {
        let (file, out) = (RecordingFile::open(recording)?, self.out.join(name));
        let settings = format!(
            "{:?} {:?}{}",
            self.job.options,
            self.job.exports.iter().map(|export| export.name).collect::<Vec<_>>(),
            self.job.chapter.map(|seconds| format!(" {seconds}")).unwrap_or_default()
        );
        let fingerprint = fingerprint(&settings, &[file.inputs(), self.job.shared.clone()].concat());
        let is_whole = ["summary.json", "result.h5"].iter().all(|name| out.join(name).is_file());
        if is_whole
            && std::fs::read_to_string(out.join(FINGERPRINT)).is_ok_and(|earlier| earlier == fingerprint)
        {
            return Ok("skipped, as it is finished".into());
        }
        Ok(outcome(&self.job.solve_into(recording, &out, Some(&fingerprint))?, &out))
    }

    /// Those of the solved takes, unless there is too much to draw on one page.
    fn outcomes(&self, takes: &[IndexEntry]) -> Vec<Outcome> {
        let solved = || takes.iter().filter(|take| take.failure.is_none()).map(|take| take.name);
        let file = |name: &str| self.out.join(name).join("result.h5");
        let bytes: u64 = solved().filter_map(|name| Some(file(name).metadata().ok()?.len())).sum();
        let outcome = |name: &str| {
            let result = read_result(file(name)).ok()?;
            Outcome::of(name, &result, &Measures::of(&result).ok()?, 0).ok()
        };
        solved()
            .filter(|_| takes.len() <= MOST_DRAWN && bytes <= MOST_BYTES_DRAWN)
            .filter_map(outcome)
            .collect()
    }

    pub fn run(&self, recordings: &[PathBuf]) -> Result<(), Error> {
        let names = folder_names(&recordings.iter().map(PathBuf::as_path).collect::<Vec<_>>())?;
        let (threads, next) = (rayon::current_num_threads(), AtomicUsize::new(0));
        let workers = threads.min(recordings.len());
        // Each worker has its own pool, so that no more recordings are in memory than there are workers.
        let work = || {
            let taken = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .take_while(|index| *index < recordings.len());
            let solve = |index: usize| {
                let outcome = super::on_threads(threads.div_ceil(workers), || {
                    self.solve_one(&recordings[index], &names[index])
                });
                console::say(format_args!("{}: {}", names[index], outcome.as_deref().unwrap_or("failed")));
                outcome.err().map(|error| (index, error))
            };
            taken.filter_map(solve).collect::<Vec<_>>()
        };
        let mut failures: Vec<(usize, Error)> = std::thread::scope(|scope| {
            let handles: Vec<_> = (0..workers).map(|_| scope.spawn(work)).collect();
            handles
                .into_iter()
                .flat_map(|handle| handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        });
        failures.sort_by_key(|(index, _)| *index);
        let failure = |take: usize| {
            failures.iter().find(|(index, _)| *index == take).map(|(_, error)| error.to_string())
        };
        let takes: Vec<_> = names
            .iter()
            .enumerate()
            .map(|(take, name)| IndexEntry { name, failure: failure(take) })
            .collect();
        let files = recordings.iter().filter_map(|path| RecordingFile::open(path).ok());
        let inputs: Vec<PathBuf> = files.flat_map(|file| file.inputs()).collect();
        let indexed = write_index(self.out, &takes, &self.outcomes(&takes), false, &inputs);
        let list: Vec<String> =
            failures.iter().map(|(index, error)| format!("\n  {}: {error}", names[*index])).collect();
        let message = format!("{} of {} recordings failed:{}", list.len(), names.len(), list.concat());
        match failures.iter().map(|(_, error)| super::exit_status(error)).min() {
            None => indexed,
            Some(2) => Err(Error::Input(message)),
            Some(_) => Err(Error::Solve(message)),
        }
    }
}
