//! A factor whose residual is a Python function.

use kinegraph::models::{Moment, NavState};
use kinegraph::solvers::{Evaluation, Factor, Graph, Key, Loss, Noise, Point, VariableId};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::calls::Calls;
use crate::convert::{Vector, bad_input, pose_numbers};
use crate::variable::Variable;

/// What a residual is a function of.
pub enum Argument {
    Variable(Variable),
    /// A sensor's state at a keyframe, which takes fewer calls to differentiate than one between two.
    Keyframe(Key<NavState>),
    Moment(Box<Moment>),
}

/// The pose, and then the velocity.
pub fn state_numbers(state: &NavState) -> Vec<f64> {
    [&pose_numbers(&state.pose())[..], state.velocity.as_slice()].concat()
}

impl Argument {
    fn ids(&self) -> Vec<VariableId> {
        match self {
            Self::Variable(variable) => variable.ids(),
            Self::Keyframe(key) => vec![key.id()],
            Self::Moment(moment) => moment.variables(),
        }
    }

    fn numbers(&self, at: &Point) -> Vec<f64> {
        match self {
            Self::Variable(variable) => variable.numbers(at),
            Self::Keyframe(key) => state_numbers(&at.get(*key)),
            Self::Moment(moment) => state_numbers(&moment.get(at)),
        }
    }
}

pub fn values<'py>(py: Python<'py>, arguments: &[Argument], at: &Point) -> Vec<Vector<'py>> {
    arguments.iter().map(|argument| PyArray1::from_vec(py, argument.numbers(at))).collect()
}

/// The attributes of the package's class of the same name.
#[derive(FromPyObject)]
pub struct Residual {
    /// A function of the list of the arguments' values.
    evaluate: Py<PyAny>,
    loss: Option<String>,
    threshold: f64,
}

impl Residual {
    fn loss(&self) -> PyResult<Loss> {
        match self.loss.as_deref() {
            None => Ok(Loss::Quadratic),
            Some("huber") => Ok(Loss::Huber(self.threshold)),
            Some("cauchy") => Ok(Loss::Cauchy(self.threshold)),
            Some(other) => Err(bad_input(format!("a loss is huber or cauchy, not `{other}`"))),
        }
    }

    /// Adds it as a factor, with one deviation for each component.
    pub fn add_to(
        self,
        graph: &mut Graph,
        arguments: Vec<Argument>,
        deviations: &[f64],
        calls: &Calls,
    ) -> PyResult<()> {
        let noise = Noise::diagonal(deviations).with_loss(self.loss()?);
        let factor = Callback {
            evaluate: self.evaluate,
            arguments,
            dimension: deviations.len(),
            calls: calls.clone(),
        };
        graph.add_factor(factor, noise).map(drop).map_err(bad_input)
    }
}

struct Callback {
    evaluate: Py<PyAny>,
    arguments: Vec<Argument>,
    dimension: usize,
    calls: Calls,
}

impl Callback {
    fn call(&self, py: Python<'_>, at: &Point) -> PyResult<Vec<f64>> {
        let residual: Vec<f64> = self.evaluate.call1(py, (values(py, &self.arguments, at),))?.extract(py)?;
        if residual.len() != self.dimension {
            return Err(bad_input(format!(
                "a residual has {} numbers, but had {} at first",
                residual.len(),
                self.dimension
            )));
        }
        Ok(residual)
    }
}

impl Factor for Callback {
    fn variables(&self) -> Vec<VariableId> {
        self.arguments.iter().flat_map(Argument::ids).collect()
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        // A residual that is not finite stops the optimiser.
        let residual = self.calls.make(|py| self.call(py, at));
        out.residual(&residual.unwrap_or_else(|| vec![f64::NAN; self.dimension]));
    }
}
