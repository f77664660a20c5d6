//! Runs `solve` for the page, on a thread of its own, so that it can be watched and cancelled.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::state::command_line;
use super::workspace::Workspace;
use crate::cli::study::Study;
use crate::cli::take::Job;
use crate::cli::{on_threads, session};
use crate::{Error, Options, Progress};

/// What the user asks to have solved.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Order {
    takes: Vec<usize>,
    /// Whether the sensors stayed in place from take to take.
    session: bool,
}

/// The arguments of `solve` that an order stands for.
pub(super) struct Run {
    recordings: Vec<PathBuf>,
    session: bool,
    out: PathBuf,
    /// The page that it writes, relative to the results.
    page: String,
}

impl Run {
    pub fn new(workspace: &Workspace, order: &Order) -> Result<Self, Error> {
        let takes = order.takes.iter().map(|index| workspace.take(*index)).collect::<Result<Vec<_>, _>>()?;
        let (out, page) = match takes[..] {
            [] => return Err(Error::Input("Choose at least one take.".into())),
            [take] => (workspace.results().join(&take.name), crate::report::link(&take.name)),
            _ => (workspace.results(), "index.html".to_owned()),
        };
        let recordings = takes.iter().map(|take| take.path.clone()).collect();
        Ok(Self { recordings, session: order.session && takes.len() > 1, out, page })
    }

    pub fn command(&self) -> String {
        let recordings = self.recordings.iter().map(|path| path.display().to_string());
        let flags = self.session.then_some("--session").into_iter().chain(["--out"]).map(String::from);
        command_line("solve", recordings.chain(flags).chain([self.out.display().to_string()]))
    }

    fn solve(&self, options: Options) -> Result<(), Error> {
        let job = Job::new(options, &[], Vec::new());
        match &self.recordings[..] {
            [recording] => job.solve_into(recording, &self.out, None).map(drop),
            several if self.session => session::run(&job, several, &self.out, |options| options),
            several => Study { out: &self.out, job }.run(several),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize)]
#[serde(tag = "state", rename_all = "lowercase")]
pub(super) enum Status {
    #[default]
    Idle,
    Running {
        stage: &'static str,
        fraction: f64,
    },
    Cancelling,
    Cancelled,
    Failed {
        message: String,
    },
    Solved {
        page: String,
    },
}

/// What a cancelled solve unwinds with.
struct Cancellation;

#[derive(Clone)]
pub(super) struct Solver {
    threads: usize,
    status: Arc<Mutex<Status>>,
}

impl Solver {
    pub fn new(threads: usize) -> Self {
        Self { threads, status: Arc::default() }
    }

    fn lock(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn status(&self) -> Status {
        self.lock().clone()
    }

    pub fn is_busy(&self) -> bool {
        matches!(self.status(), Status::Running { .. } | Status::Cancelling)
    }

    pub fn cancel(&self) {
        let mut status = self.lock();
        if matches!(*status, Status::Running { .. }) {
            *status = Status::Cancelling;
        }
    }

    /// This is also where a cancelled solve ends. Its unfinished folders are removed as it unwinds.
    fn report(&self, Progress { stage, fraction }: Progress) {
        let mut status = self.lock();
        if matches!(*status, Status::Cancelling) {
            drop(status);
            resume_unwind(Box::new(Cancellation));
        }
        *status = Status::Running { stage, fraction };
    }

    fn finish(&self, run: Run) {
        let watcher = self.clone();
        let options = Options::default().on_progress(move |progress| watcher.report(progress));
        let outcome = catch_unwind(AssertUnwindSafe(|| on_threads(self.threads, || run.solve(options))));
        *self.lock() = match outcome {
            Ok(Ok(())) => Status::Solved { page: run.page },
            Ok(Err(error)) => Status::Failed { message: error.to_string() },
            Err(cause) if cause.is::<Cancellation>() => Status::Cancelled,
            Err(_) => Status::Failed { message: "An internal error, whose cause is in the terminal.".into() },
        };
    }

    /// It must not be busy.
    pub fn start(&self, run: Run) {
        *self.lock() = Status::Running { stage: "reading", fraction: 0.0 };
        let solver = self.clone();
        std::thread::spawn(move || solver.finish(run));
    }
}
