//! The estimators and their comparison.

use std::path::PathBuf;

use kinegraph::datasets::TruthFolder;
use kinegraph::models::biomechanics::Zero;
use kinegraph::models::{Finding, Severity, Summary};
use kinegraph::{Error, Method};
use pyo3::prelude::*;

use crate::calls::{Calls, as_python_thread};
use crate::convert::{Calibration, bad_input, json, raised};
use crate::recording::Recording;
use crate::result::Reconstruction;
use crate::term::{PythonTerm, TermSource};
use crate::worker::run_observed;

const GIB: f64 = (1_u64 << 30) as f64;

/// The attributes of the package's class of the same name.
#[derive(FromPyObject)]
pub struct Options {
    method: String,
    calibration: Option<Calibration>,
    keyframe_interval: Option<f64>,
    gain: f64,
    integral_gain: f64,
    memory: f64,
    threads: u16,
    zero: Option<String>,
    terms: Vec<TermSource>,
}

impl Options {
    fn run<T: Send + 'static>(
        self,
        py: Python<'_>,
        observer: Option<Py<PyAny>>,
        job: impl FnOnce(&kinegraph::Options) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        if !(1e-3..1e6).contains(&self.memory) {
            return Err(bad_input(format!(
                "`memory` must be from 0.001 to 1000000 GiB, not {}",
                self.memory
            )));
        }
        let mut options = self
            .keyframe_interval
            .into_iter()
            .fold(kinegraph::Options::default(), kinegraph::Options::keyframe_interval)
            .method(self.method.parse().map_err(|error: Error| raised(error))?)
            .zero(zero_of(self.zero.as_deref())?)
            .gain(self.gain)
            .integral_gain(self.integral_gain)
            .memory((self.memory * GIB) as u64);
        if let Some(calibration) = self.calibration {
            options = options.calibration(calibration.summary()?);
        }
        let (calls, has_terms) = (Calls::default(), !self.terms.is_empty());
        // More threads would only take turns at the GIL.
        let threads = if has_terms && self.threads == 0 { 1 } else { self.threads };
        for source in self.terms {
            options = options.term(PythonTerm::new(source, &calls)?);
        }
        let job_calls = calls.clone();
        let outcome = run_observed(py, threads.into(), observer.as_ref(), move |link| {
            job_calls.follow(link.clone());
            let job = || job(&options.on_progress(move |progress| link.report(progress)));
            if has_terms { as_python_thread(job) } else { job() }
        });
        calls.raise_or(outcome)
    }
}

pub fn zero_of(name: Option<&str>) -> PyResult<Option<Zero>> {
    name.map(str::parse).transpose().map_err(bad_input)
}

/// What the command would print as warnings.
pub fn warnings(summary: &Summary) -> Vec<String> {
    let digest = Finding::digest(&summary.all_findings());
    digest.iter().filter(|finding| finding.severity == Severity::Warning).map(Finding::to_string).collect()
}

#[pyfunction]
pub fn methods() -> Vec<(&'static str, &'static str)> {
    Method::ALL.iter().map(|method| (method.name(), method.description())).collect()
}

#[pyfunction]
pub fn solve(
    py: Python<'_>,
    recording: &Recording,
    options: Options,
    observer: Option<Py<PyAny>>,
) -> PyResult<Reconstruction> {
    let recording = recording.0.clone();
    options
        .run(py, observer, move |options| Ok(Reconstruction(kinegraph::solve(&recording, options)?.into())))
}

#[pyfunction]
pub fn solve_session(
    py: Python<'_>,
    takes: Vec<PyRef<'_, Recording>>,
    options: Options,
    observer: Option<Py<PyAny>>,
) -> PyResult<Vec<Reconstruction>> {
    let takes: Vec<kinegraph::Recording> = takes.iter().map(|take| (*take.0).clone()).collect();
    let results = options.run(py, observer, move |options| kinegraph::solve_session(&takes, options))?;
    Ok(results.into_iter().map(|result| Reconstruction(result.into())).collect())
}

#[derive(FromPyObject)]
pub enum Truth<'py> {
    Result(PyRef<'py, Reconstruction>),
    Folder(PathBuf),
}

/// The scores as JSON.
#[pyfunction]
pub fn compare(
    py: Python<'_>,
    recording: &Recording,
    truth: Option<Truth<'_>>,
    methods: Vec<String>,
    skip: f64,
    options: Options,
    observer: Option<Py<PyAny>>,
) -> PyResult<String> {
    let recording = recording.0.clone();
    let methods =
        methods.iter().map(|name| name.parse()).collect::<Result<Vec<Method>, _>>().map_err(raised)?;
    let truth = match truth {
        Some(Truth::Result(result))
            if !result.0.summary.segments.keys().eq(&crate::recording::names(recording.body())) =>
        {
            return Err(bad_input("the truth is of another body"));
        }
        Some(Truth::Result(result)) => Some(TruthFolder::of(&result.0).map_err(raised)?),
        Some(Truth::Folder(folder)) => Some(TruthFolder::read(folder, recording.body()).map_err(raised)?),
        None => None,
    };
    let job = move |options: &_| {
        kinegraph::evaluation::compare(&recording, truth.as_ref(), &methods, options, skip)
    };
    json(&options.run(py, observer, job)?.into_iter().map(|(score, _)| score).collect::<Vec<_>>())
}
