//! `kinegraph._engine`: the library as the Python package needs it. Numbers cross as arrays of `f64`, and
//! everything else as JSON. Names, defaults and documents are the package's.

mod callback;
mod calls;
mod comparison;
mod convert;
mod graph;
mod recording;
mod result;
mod solving;
mod term;
mod tracker;
mod variable;
mod worker;

use std::ffi::OsString;

use pyo3::prelude::*;

#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| kinegraph::command(arguments))
}

#[pymodule]
mod _engine {
    #[pymodule_export]
    use super::{
        calls::end_calls,
        command,
        comparison::Comparison,
        graph::Graph,
        recording::{Channels, Description, Recording, scenarios, simulate},
        result::Reconstruction,
        solving::{compare, methods, solve, solve_session},
        tracker::Tracker,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
