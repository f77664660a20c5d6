//! The bare engine, with factors that call Python.

use std::sync::{Arc, Mutex, MutexGuard};

use kinegraph::Error;
use kinegraph::solvers::{self, Options};
use numpy::PyArray2;
use pyo3::prelude::*;

use crate::callback::{Argument, Residual};
use crate::calls::Calls;
use crate::convert::{Matrix, bad_input, raised};
use crate::variable::Variable;
use crate::worker::run_observed;

#[pyclass(module = "kinegraph._engine")]
#[derive(Default)]
pub struct Graph {
    graph: Arc<Mutex<solvers::Graph>>,
    variables: Vec<Variable>,
    calls: Calls,
}

impl Graph {
    fn lock(&self) -> PyResult<MutexGuard<'_, solvers::Graph>> {
        self.graph.try_lock().map_err(|_| bad_input("the graph is being optimised"))
    }

    fn variable(&self, index: usize) -> PyResult<&Variable> {
        self.variables.get(index).ok_or_else(|| bad_input("the variable is not of this graph"))
    }

    /// On one thread, since the factors need the GIL.
    fn work<T: Send + 'static>(
        &self,
        py: Python<'_>,
        job: impl FnOnce(&mut solvers::Graph) -> Result<T, solvers::Error> + Send + 'static,
    ) -> PyResult<T> {
        drop(self.lock()?);
        let (graph, calls) = (self.graph.clone(), self.calls.clone());
        let outcome = run_observed(py, 1, None, move |link| {
            calls.follow(link);
            let mut graph = graph.lock().map_err(|error| Error::Solve(error.to_string()))?;
            job(&mut graph).map_err(|error| Error::Solve(error.to_string()))
        });
        self.calls.raise_or(outcome)
    }
}

#[pymethods]
impl Graph {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add_variable(&mut self, kind: &str, numbers: Vec<f64>) -> PyResult<usize> {
        let variable = Variable::add(&mut *self.lock()?, kind, &numbers)?;
        self.variables.push(variable);
        Ok(self.variables.len() - 1)
    }

    fn add_factor(&self, residual: Residual, variables: Vec<usize>, deviations: Vec<f64>) -> PyResult<()> {
        let argument = |index: &usize| Ok(Argument::Variable(self.variable(*index)?.clone()));
        let arguments = variables.iter().map(argument).collect::<PyResult<_>>()?;
        residual.add_to(&mut *self.lock()?, arguments, &deviations, &self.calls)
    }

    fn hold(&self, variable: usize) -> PyResult<()> {
        self.variable(variable)?.hold(&mut *self.lock()?);
        Ok(())
    }

    fn value(&self, variable: usize) -> PyResult<Vec<f64>> {
        Ok(self.variable(variable)?.numbers(&self.lock()?.point()))
    }

    /// Whether it converged, why it stopped, the iterations, and the first and the last cost.
    fn optimize(&self, py: Python<'_>, max_iterations: usize) -> PyResult<(bool, String, usize, f64, f64)> {
        let report = self
            .work(py, move |graph| Ok(graph.optimize(&Options::default().max_iterations(max_iterations))))?;
        Ok((
            report.converged(),
            report.stop_reason.to_string(),
            report.iterations.len(),
            report.initial_cost,
            report.final_cost,
        ))
    }

    fn covariance<'py>(&self, py: Python<'py>, variables: Vec<usize>) -> PyResult<Matrix<'py>> {
        let ids = variables
            .iter()
            .map(|index| Ok(self.variable(*index)?.ids()))
            .collect::<PyResult<Vec<_>>>()?
            .concat();
        let covariance = self.work(py, move |graph| Ok(graph.covariances(&[ids])?.remove(0)))?;
        let rows: Vec<Vec<f64>> = covariance.row_iter().map(|row| row.iter().copied().collect()).collect();
        PyArray2::from_vec2(py, &rows).map_err(|error| raised(Error::Solve(error.to_string())))
    }
}
