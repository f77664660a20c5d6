//! Calls into Python from the engine's threads, which know nothing of exceptions.
//!
//! Such a call takes the GIL, so whoever waits for those threads, or for a lock that they may have, must let go of it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use crate::worker::Link;

/// How long the interpreter's exit waits for the calls that are under way, and how often it looks.
const EXIT_PATIENCE: Duration = Duration::from_secs(5);
const EXIT_POLL: Duration = Duration::from_millis(1);

static IS_EXITING: AtomicBool = AtomicBool::new(false);
static UNDER_WAY: AtomicUsize = AtomicUsize::new(0);

/// Counts in [`UNDER_WAY`] while it lives.
struct UnderWay;

impl UnderWay {
    fn begin() -> Self {
        UNDER_WAY.fetch_add(1, SeqCst);
        Self
    }
}

impl Drop for UnderWay {
    fn drop(&mut self) {
        UNDER_WAY.fetch_sub(1, SeqCst);
    }
}

/// Runs a job without the GIL, but as a thread that Python knows. Otherwise each of its calls would have Python set
/// up a thread's state and tear it down, which takes several times as long as a residual.
pub fn as_python_thread<T: Send>(job: impl FnOnce() -> T + Send) -> T {
    let _under_way = UnderWay::begin();
    if IS_EXITING.load(SeqCst) { job() } else { Python::attach(|py| py.detach(job)) }
}

/// For `atexit`. A tracker's background job may outlive the program, and a thread that runs Python while the
/// interpreter shuts down can abort the process.
#[pyfunction]
pub fn end_calls(py: Python<'_>) {
    IS_EXITING.store(true, SeqCst);
    let start = Instant::now();
    py.detach(|| {
        while UNDER_WAY.load(SeqCst) > 0 && start.elapsed() < EXIT_PATIENCE {
            std::thread::sleep(EXIT_POLL);
        }
    });
}

#[derive(Default)]
struct State {
    link: Link,
    exception: Option<PyErr>,
}

/// The calls of one graph, solve or tracker. They stop at the first exception, until that has been raised.
#[derive(Clone, Default)]
pub struct Calls(Arc<Mutex<State>>);

impl Calls {
    /// Nobody waits for the GIL while holding this.
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Stops the calls when that job is abandoned.
    pub fn follow(&self, link: Link) {
        self.state().link = link;
    }

    pub fn abandon(&self) {
        self.state().link.abandon();
    }

    fn have_stopped(&self) -> bool {
        let state = self.state();
        state.exception.is_some() || state.link.is_abandoned() || IS_EXITING.load(SeqCst)
    }

    /// `None` if the call raises an exception, or calls have stopped.
    pub fn make<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        let _under_way = UnderWay::begin();
        let outcome = if self.have_stopped() { None } else { Python::try_attach(call) };
        outcome?.map_err(|exception| _ = self.state().exception.get_or_insert(exception)).ok()
    }

    /// A call's exception comes before whatever the job has made of it.
    pub fn raise_or<T>(&self, outcome: PyResult<T>) -> PyResult<T> {
        let exception = self.state().exception.take();
        exception.map_or(outcome, Err)
    }
}
