//! Estimation in bounded time and memory, on the same graphs and factors as a batch solution.

mod dense;
mod ekf;
mod filter;
mod fold;
mod information;
mod srukf;
mod unscented;
mod window;

use nalgebra::DMatrix;

pub(crate) use self::dense::RankedRoot;
use self::filter::{Belief, Filter};
use self::window::{DAMPING, Window};
use crate::{Error, Graph, VariableId};

#[derive(Debug)]
enum Form {
    Window(Window),
    Filter(Filter),
}

/// A fixed-lag smoother or a Kalman filter.
///
/// Add each step's variables and factors to a [`Graph`], give the passing variables their time with
/// [`Graph::stamp`], and call [`Self::update`]. Variables without a stamp are constants, which stay
/// and keep improving.
///
/// The filters take factors in the order in which they were added. A factor that brings one new
/// variable of its own dimension, such as a prior or a motion model, is a prediction; a factor on
/// known variables is a correction. The window takes any graph.
#[derive(Debug)]
pub struct Recursive {
    form: Form,
    last_time: Option<f64>,
}

impl Recursive {
    fn new(form: Form) -> Self {
        Self { form, last_time: None }
    }

    fn filter(belief: impl Belief + 'static) -> Self {
        Self::new(Form::Filter(Filter::new(Box::new(belief))))
    }

    /// A Gauss–Newton smoother over the last `lag` units of time, with `iterations` steps per update.
    /// Older variables are folded into a prior, as by [`Graph::marginalize`].
    pub fn window(lag: f64, iterations: usize) -> Self {
        Self::new(Form::Window(Window { lag, iterations: iterations.max(1), noise_time: f64::INFINITY }))
    }

    /// Lets a window's noise scales follow the residuals with this time constant. Filters keep theirs.
    #[must_use]
    pub fn adapting_noise(mut self, time_constant: f64) -> Self {
        if let Form::Window(window) = &mut self.form {
            window.noise_time = time_constant;
        }
        self
    }

    /// An error-state extended Kalman filter.
    pub fn ekf() -> Self {
        Self::filter(ekf::Covariance::default())
    }

    /// A square-root unscented Kalman filter, with α = 1, β = 2 and κ = 0.
    pub fn srukf() -> Self {
        Self::filter(srukf::SquareRoot::default())
    }

    /// An extended information filter.
    pub fn information() -> Self {
        Self::filter(information::Information::new(false))
    }

    /// An information filter whose corrections use the unscented transform. Each factor is a message to
    /// the marginal of its own variables.
    pub fn unscented_information() -> Self {
        Self::filter(information::Information::new(true))
    }

    /// Starts from a graph that has been optimised up to the time `now`, instead of an empty one.
    ///
    /// # Errors
    /// If the graph's factors do not determine its variables.
    pub fn take_over(&mut self, graph: &mut Graph, now: f64) -> Result<(), Error> {
        if let Form::Filter(filter) = &mut self.form {
            filter.take_over(graph, now)?;
        }
        self.last_time = Some(now);
        self.advance(graph, now)
    }

    /// Takes in the factors that were added since the last update, and removes the variables that
    /// are now too old. Returns the window's cost, or half the filter's normalised innovation squared.
    ///
    /// # Errors
    /// If the estimate is lost, or a filter meets a factor that is neither prediction nor correction.
    pub fn update(&mut self, graph: &mut Graph, now: f64) -> Result<f64, Error> {
        Ok(self.take_in(graph, now)?.unwrap_or_else(|| graph.cost()))
    }

    /// As [`Self::update`] without the cost, which takes a window another factorisation of its prior.
    ///
    /// # Errors
    /// As [`Self::update`].
    pub fn advance(&mut self, graph: &mut Graph, now: f64) -> Result<(), Error> {
        self.take_in(graph, now).map(drop)
    }

    /// Gives a filter's cost.
    fn take_in(&mut self, graph: &mut Graph, now: f64) -> Result<Option<f64>, Error> {
        let elapsed = self.last_time.replace(now).map_or(0.0, |last| now - last);
        match &mut self.form {
            Form::Filter(filter) => filter.update(graph, now).map(Some),
            // On a thread of the pool, work is shared out without waking another thread to wait for.
            Form::Window(window) => rayon::scope(|_| window.update(graph, now, elapsed)).map(|()| None),
        }
    }

    /// The joint covariance of each group of variables, as of the last update.
    ///
    /// # Errors
    /// If a variable is no longer, or not yet, part of the estimate.
    pub fn covariances(
        &self,
        graph: &mut Graph,
        groups: &[impl AsRef<[VariableId]>],
    ) -> Result<Vec<DMatrix<f64>>, Error> {
        match &self.form {
            Form::Window(_) => graph.covariances_with(groups, DAMPING, true),
            Form::Filter(filter) => {
                groups.iter().map(|group| filter.covariance(graph, group.as_ref())).collect()
            }
        }
    }
}
