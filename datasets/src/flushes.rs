//! Waits for the disk beside the work, so that no core idles while a finished file is on its way there.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{Builder, JoinHandle};

use crate::Error;

#[derive(Debug)]
struct Flush {
    /// The file, for messages.
    shown: PathBuf,
    waiter: JoinHandle<io::Result<()>>,
}

/// Files that may not have reached the disk yet.
#[derive(Debug, Default)]
pub(crate) struct Flushes(Mutex<Vec<Flush>>);

impl Flushes {
    /// Sends a file to the disk. Where no thread is to be had, it waits for that.
    pub fn begin(&self, file: File, shown: PathBuf) -> io::Result<()> {
        let file = Arc::new(file);
        let sent = Arc::clone(&file);
        let Ok(waiter) = Builder::new().spawn(move || sent.sync_all()) else { return file.sync_all() };
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(Flush { shown, waiter });
        Ok(())
    }

    /// Waits for all, and gives the first failure.
    pub fn finish(&self) -> Result<(), Error> {
        let flushes = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        let wait = |Flush { shown, waiter }| {
            let outcome = waiter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            outcome.map_err(|error| Error::writing(&shown, error))
        };
        flushes.into_iter().map(wait).fold(Ok(()), Result::and)
    }
}

impl Drop for Flushes {
    /// Some systems remove no file that is still open.
    fn drop(&mut self) {
        // The files are being given up, so a failure no longer matters.
        let _ = self.finish();
    }
}
