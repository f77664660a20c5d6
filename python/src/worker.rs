//! Runs the library without the GIL, while the caller's thread looks out for Ctrl-C.
//!
//! Each job gets threads of its own. Those of a shared pool would be missing in a forked process.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use kinegraph::{Error, Progress};
use pyo3::prelude::*;

use crate::convert::raised;

/// Between looks for a signal, and between reports of progress.
const PATIENCE: Duration = Duration::from_millis(50);

/// What a job and its caller tell each other.
#[derive(Clone, Default)]
pub struct Link {
    is_abandoned: Arc<AtomicBool>,
    progress: Arc<Mutex<Option<Progress>>>,
}

impl Link {
    pub fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Ordering::Relaxed)
    }

    pub fn abandon(&self) {
        self.is_abandoned.store(true, Ordering::Relaxed);
    }

    /// This is also where an abandoned job ends, by unwinding.
    pub fn report(&self, progress: Progress) {
        if self.is_abandoned() {
            resume_unwind(Box::new(()));
        }
        if let Ok(mut latest) = self.progress.lock() {
            *latest = Some(progress);
        }
    }

    fn attend(&self, py: Python<'_>, observer: Option<&Py<PyAny>>) -> PyResult<()> {
        py.check_signals()?;
        let latest = self.progress.lock().ok().and_then(|mut latest| latest.take());
        match observer.zip(latest) {
            Some((observer, Progress { stage, fraction, .. })) => {
                observer.call1(py, (stage, fraction)).map(drop)
            }
            None => Ok(()),
        }
    }
}

/// Zero threads mean one per core.
pub fn pool(threads: usize) -> PyResult<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| raised(Error::Input(format!("cannot start the threads: {error}"))))
}

/// `observer` is called with each stage and the share that is done.
pub fn run_observed<T: Send + 'static>(
    py: Python<'_>,
    threads: usize,
    observer: Option<&Py<PyAny>>,
    job: impl FnOnce(Link) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (link, (sender, mut receiver), pool) = (Link::default(), mpsc::channel(), pool(threads)?);
    let own = link.clone();
    pool.spawn(move || _ = sender.send(catch_unwind(AssertUnwindSafe(|| job(own)))));
    loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(PATIENCE)) {
            Ok(Ok(outcome)) => return outcome.map_err(raised),
            Err(mpsc::RecvTimeoutError::Timeout) => {}
            _ => {
                return Err(raised(Error::Solve(
                    "an internal error, whose cause is on standard error".into(),
                )));
            }
        }
        link.attend(py, observer).inspect_err(|_| link.abandon())?;
    }
}

pub fn run<T: Send + 'static>(
    py: Python<'_>,
    job: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    run_observed(py, 0, None, |_| job())
}
