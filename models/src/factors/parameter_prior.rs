//! A constant of the model, with its first guess and its prior.

use kinegraph_solvers::{Graph, Key, Manifold, Noise, Prior};

use crate::Error;

#[derive(Clone, Copy)]
pub(crate) struct ParameterPrior<T> {
    guess: T,
    mean: T,
    deviation: f64,
    given: Option<T>,
}

impl<T: Manifold> ParameterPrior<T> {
    /// A prior that puts it within `deviation` of its first guess.
    pub fn new(guess: T, deviation: f64) -> Self {
        Self { guess, mean: guess, deviation, given: None }
    }

    /// Centres the prior on `mean` instead.
    pub fn about(self, mean: T) -> Self {
        Self { mean, ..self }
    }

    /// A value that the user gave is exact.
    pub fn unless_given(self, given: Option<T>) -> Self {
        Self { given, ..self }
    }

    pub fn add_to(self, graph: &mut Graph) -> Result<Key<T>, Error> {
        let key = graph.add_variable(self.given.unwrap_or(self.guess));
        if self.given.is_some() {
            graph.hold(key);
        } else {
            graph.add_factor(Prior::new(key, self.mean), Noise::isotropic(self.deviation))?;
        }
        Ok(key)
    }
}
