//! A variable of any kind, whose value Python takes as an array.

use std::sync::Arc;

use kinegraph::models::Constant;
use kinegraph::nalgebra::SVector;
use kinegraph::solvers::{Graph, Key, Manifold, Point, VariableId};
use pyo3::prelude::*;

use crate::convert::{bad_input, pose, pose_numbers, rotation};

/// The engine's sizes are fixed when it is compiled. A longer vector is a variable for each component.
const LONGEST_WHOLE_VECTOR: usize = 6;

/// A key without its type.
trait AnyKey: Send + Sync {
    fn id(&self) -> VariableId;
    fn numbers(&self, at: &Point) -> Vec<f64>;
    fn hold(&self, graph: &mut Graph);
    fn stamp(&self, graph: &mut Graph, time: f64);
    fn is_in(&self, graph: &Graph) -> bool;
    fn constant(&self, name: &str) -> Constant;
}

struct Typed<T> {
    key: Key<T>,
    numbers: fn(&T) -> Vec<f64>,
}

impl<T: Manifold> AnyKey for Typed<T> {
    fn id(&self) -> VariableId {
        self.key.id()
    }

    fn numbers(&self, at: &Point) -> Vec<f64> {
        (self.numbers)(&at.get(self.key))
    }

    fn hold(&self, graph: &mut Graph) {
        graph.hold(self.key);
    }

    fn stamp(&self, graph: &mut Graph, time: f64) {
        graph.stamp(self.key, time);
    }

    fn is_in(&self, graph: &Graph) -> bool {
        graph.contains(self.key)
    }

    fn constant(&self, name: &str) -> Constant {
        Constant::new(name, self.key)
    }
}

fn add<T: Manifold>(graph: &mut Graph, guess: T, numbers: fn(&T) -> Vec<f64>) -> Arc<dyn AnyKey> {
    Arc::new(Typed { key: graph.add_variable(guess), numbers })
}

fn add_vector<const N: usize>(graph: &mut Graph, guess: &[f64]) -> Arc<dyn AnyKey> {
    add(graph, SVector::<f64, N>::from_column_slice(guess), |vector| vector.as_slice().to_vec())
}

type VectorAdder = fn(&mut Graph, &[f64]) -> Arc<dyn AnyKey>;

/// By length, from one.
const VECTOR_ADDERS: [VectorAdder; LONGEST_WHOLE_VECTOR] =
    [add_vector::<1>, add_vector::<2>, add_vector::<3>, add_vector::<4>, add_vector::<5>, add_vector::<6>];

#[derive(Clone)]
pub struct Variable(Vec<Arc<dyn AnyKey>>);

impl Variable {
    /// Adds a "rotation", a "pose" or a "vector".
    pub fn add(graph: &mut Graph, kind: &str, guess: &[f64]) -> PyResult<Self> {
        let wrong = |_| bad_input(format!("that is no {kind}"));
        Ok(Self(match (kind, guess.len()) {
            ("rotation", _) => {
                let guess = rotation(guess.try_into().map_err(wrong)?)?;
                vec![add(graph, guess, |rotation| rotation.coords.as_slice().to_vec())]
            }
            ("pose", _) => {
                vec![add(graph, pose(guess.try_into().map_err(wrong)?)?, |pose| pose_numbers(pose).to_vec())]
            }
            (_, length @ 1..=LONGEST_WHOLE_VECTOR) => vec![VECTOR_ADDERS[length - 1](graph, guess)],
            _ => guess.chunks(1).map(|number| add_vector::<1>(graph, number)).collect(),
        }))
    }

    pub fn ids(&self) -> Vec<VariableId> {
        self.0.iter().map(|key| key.id()).collect()
    }

    pub fn numbers(&self, at: &Point) -> Vec<f64> {
        self.0.iter().flat_map(|key| key.numbers(at)).collect()
    }

    pub fn hold(&self, graph: &mut Graph) {
        self.0.iter().for_each(|key| key.hold(graph));
    }

    pub fn stamp(&self, graph: &mut Graph, time: f64) {
        self.0.iter().for_each(|key| key.stamp(graph, time));
    }

    pub fn is_in(&self, graph: &Graph) -> bool {
        self.0.iter().all(|key| key.is_in(graph))
    }

    pub fn constant(&self, name: &str) -> PyResult<Constant> {
        match &self.0[..] {
            [key] => Ok(key.constant(name)),
            _ => {
                Err(bad_input(format!("the constant `{name}` must have 1 to {LONGEST_WHOLE_VECTOR} numbers")))
            }
        }
    }
}
