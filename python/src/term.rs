//! A term that is written in Python. Its methods never see the graph: they return what is to be added.

use std::collections::HashMap;
use std::sync::Arc;

use kinegraph::models::{Body, Constant, Error};
use kinegraph::solvers::Graph;
use kinegraph::{Fixes, Step, Term};
use pyo3::prelude::*;

use crate::callback::{Argument, Residual, state_numbers, values};
use crate::calls::Calls;
use crate::convert::bad_input;
use crate::recording::names;
use crate::variable::Variable;

/// The package's `Term`.
#[derive(FromPyObject)]
pub struct TermSource {
    /// Gives a `RunningTerm` on a fresh copy.
    #[pyo3(attribute("_begin"))]
    begin: Py<PyAny>,
    fixes: Option<String>,
}

/// This and the next three have the attributes of the package's classes.
#[derive(FromPyObject)]
struct Additions {
    variables: Vec<NewVariable>,
    factors: Vec<NewFactor>,
}

#[derive(FromPyObject)]
struct NewVariable {
    number: usize,
    kind: String,
    guess: Vec<f64>,
    name: Option<String>,
}

#[derive(FromPyObject)]
struct NewFactor {
    residual: Residual,
    arguments: Vec<Reference>,
    /// A function of the arguments' first values.
    deviations: Py<PyAny>,
}

#[derive(FromPyObject)]
enum Reference {
    Variable(usize),
    Moment { segment: String, time: f64 },
}

#[derive(Clone)]
pub struct PythonTerm {
    begin: Arc<Py<PyAny>>,
    fixes: Fixes,
    calls: Calls,
    /// From the start on.
    running: Option<Arc<Py<PyAny>>>,
    /// Those that are still in the graph, by the package's number.
    variables: HashMap<usize, Variable>,
    constants: Vec<Constant>,
}

fn sensor_state(graph: &Graph, step: Option<&Step>, name: &str, time: f64) -> PyResult<Argument> {
    let (step, segment) = step
        .and_then(|step| Some((step, step.body().index(name)?)))
        .ok_or_else(|| bad_input("a sensor's state must come from the `step` of `extend`"))?;
    if time == step.time() {
        return Ok(Argument::Keyframe(step.state(segment)));
    }
    let moment = step.moment(graph, segment, time).ok_or_else(|| {
        bad_input(format!("a term measures at {time} s, which the graph does not hold at {} s", step.time()))
    })?;
    Ok(Argument::Moment(moment.into()))
}

impl PythonTerm {
    pub fn new(source: TermSource, calls: &Calls) -> PyResult<Self> {
        let fixes = match source.fixes.as_deref() {
            None => Fixes::NOTHING,
            Some("heading") => Fixes::HEADING,
            Some("position") => Fixes::POSITION,
            Some(other) => {
                return Err(bad_input(format!("a term fixes heading, position or None, not `{other}`")));
            }
        };
        Ok(Self {
            begin: source.begin.into(),
            fixes,
            calls: calls.clone(),
            running: None,
            variables: HashMap::new(),
            constants: Vec::new(),
        })
    }

    fn argument(&self, graph: &Graph, step: Option<&Step>, reference: &Reference) -> PyResult<Argument> {
        match reference {
            Reference::Variable(index) => {
                self.variables.get(index).cloned().map(Argument::Variable).ok_or_else(|| {
                    bad_input("a variable of an earlier step has left the graph. One with a `name` stays")
                })
            }
            Reference::Moment { segment, time } => sensor_state(graph, step, segment, *time),
        }
    }

    fn add_variable(&mut self, graph: &mut Graph, step: Option<&Step>, new: &NewVariable) -> PyResult<()> {
        let variable = Variable::add(graph, &new.kind, &new.guess)?;
        match (&new.name, step) {
            (Some(name), _) => self.constants.push(variable.constant(name)?),
            (None, Some(step)) => variable.stamp(graph, step.time()),
            (None, None) => {}
        }
        self.variables.insert(new.number, variable);
        Ok(())
    }

    /// Calls a method of the running copy, and adds what it asks for.
    fn apply(
        &mut self,
        graph: &mut Graph,
        step: Option<&Step>,
        call: impl for<'py> FnOnce(&Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>>,
    ) -> Result<(), Error> {
        let applied = self.calls.clone().make(|py| {
            let running = self.running.take().map_or_else(|| self.begin.call0(py).map(Arc::new), Ok)?;
            let additions: Additions = call(self.running.insert(running).bind(py))?.extract()?;
            additions.variables.iter().try_for_each(|new| self.add_variable(graph, step, new))?;
            additions.factors.into_iter().try_for_each(|new| {
                let arguments = new.arguments.iter().map(|reference| self.argument(graph, step, reference));
                let arguments = arguments.collect::<PyResult<Vec<_>>>()?;
                let first = values(py, &arguments, &graph.point());
                let deviations: Vec<f64> = new.deviations.call1(py, (first,))?.extract(py)?;
                new.residual.add_to(graph, arguments, &deviations, &self.calls)
            })
        });
        applied.ok_or_else(|| Error::Data("a term raised an exception".into()))
    }
}

impl Term for PythonTerm {
    fn start(&mut self, graph: &mut Graph, body: &Body) -> Result<(), Error> {
        self.apply(graph, None, |running| running.call_method1("start", (names(body),)))
    }

    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        self.variables.retain(|_, variable| variable.is_in(graph));
        let segments = 0..step.body().segments().len();
        let states: Vec<_> =
            segments.map(|segment| state_numbers(&graph.value(step.state(segment)))).collect();
        let arguments = (step.take(), step.interval().start, step.time(), states);
        self.apply(graph, Some(step), |running| running.call_method1("extend", arguments))
    }

    fn fixes(&self) -> Fixes {
        self.fixes
    }

    fn constants(&self) -> Vec<Constant> {
        self.constants.clone()
    }
}
