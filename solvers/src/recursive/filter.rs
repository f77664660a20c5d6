//! What all Kalman filters share: sorting factors into predictions and corrections.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use nalgebra::DMatrix;

use super::dense::{self, Layout};
use crate::graph::Entry;
use crate::{Error, Graph, VariableId};

/// The uncertainty of the error state, in one of its forms.
pub(super) trait Belief: std::fmt::Debug + Send {
    fn reset(&mut self, covariance: Mat<f64>) -> Result<(), Error>;
    /// Appends the factor's new variable, and may move it off its value by the returned step.
    fn predict(&mut self, factor: &mut Bound, new: VariableId) -> Result<Col<f64>, Error>;
    /// Gives the step of the whole state, and the normalised innovation squared.
    fn correct(&mut self, factor: &mut Bound) -> Result<(Col<f64>, f64), Error>;
    /// Marginalises out every other row.
    fn keep(&mut self, rows: &[usize]) -> Result<(), Error>;
    fn covariance(&self, rows: &[usize]) -> Result<Mat<f64>, Error>;
}

/// A factor, and the part of the state that it depends on.
pub(super) struct Bound<'a> {
    graph: &'a mut Graph,
    entry: &'a Entry,
    known: Vec<VariableId>,
    /// The rows of the known variables in the state.
    pub rows: Vec<usize>,
}

impl Bound<'_> {
    /// The whitened Jacobian by the known variables, and the residual.
    pub fn linearize(&self) -> (Mat<f64>, Col<f64>) {
        let rows = dense::linearize(self.graph, self.entry, &self.known);
        (
            rows.subrows(0, self.rows.len()).transpose().to_owned(),
            rows.row(self.rows.len()).transpose().to_owned(),
        )
    }

    /// The weight that the factor's loss gives to an innovation of this normalised square.
    pub fn weight(&self, square: f64) -> f64 {
        self.entry.noise.loss(false).cost_and_weight(square).1 * self.entry.noise.weight
    }

    pub fn residual(&self) -> Col<f64> {
        self.entry.whitened_residual(&self.graph.values, &self.graph.scales).into_iter().collect()
    }

    /// Moves `new` to where the residual vanishes. Gives the inverse of its Jacobian, which is a
    /// square root of the process noise.
    pub fn solve_for(&mut self, new: VariableId) -> Result<Mat<f64>, Error> {
        let size = self.entry.factor.dimension();
        for remaining in (0..6).rev() {
            let rows = dense::linearize(self.graph, self.entry, &[new]);
            let inverse =
                rows.subrows(0, size).transpose().partial_piv_lu().solve(Mat::<f64>::identity(size, size));
            let step = -(&inverse * rows.row(size).transpose());
            if !step.is_all_finite() {
                break;
            }
            self.graph.values.retract(new, &step.iter().copied().collect::<Vec<_>>());
            if remaining == 0 || step.norm_max() < 1e-6 {
                return Ok(inverse);
            }
        }
        Err(Error::NotFinite)
    }

    /// Runs `look` with the known variables moved by `step`, and puts them back.
    pub fn moved_by<T>(&mut self, step: &[f64], look: impl FnOnce(&mut Self) -> T) -> T {
        let saved: Vec<f64> =
            self.known.iter().flat_map(|id| self.graph.values.storage(*id)).copied().collect();
        let (mut step, mut stored) = (step, saved.as_slice());
        for id in &self.known {
            self.graph
                .values
                .retract(*id, step.split_off(..self.graph.values.chart(*id).dimension).unwrap_or_default());
        }
        let seen = look(self);
        for id in &self.known {
            let storage = self.graph.values.storage_mut(*id);
            storage.copy_from_slice(stored.split_off(..storage.len()).unwrap_or_default());
        }
        seen
    }

    /// Where `new` would be, relative to its value, if the known variables were moved by `step`.
    pub fn outcome(&mut self, step: &[f64], new: VariableId) -> Result<Col<f64>, Error> {
        let (chart, origin) = (self.graph.values.chart(new), self.graph.values.storage(new).to_vec());
        self.moved_by(step, |factor| factor.solve_for(new))?;
        let mut outcome = vec![0.0; chart.dimension];
        (chart.local)(&origin, self.graph.values.storage(new), &mut outcome);
        self.graph.values.storage_mut(new).copy_from_slice(&origin);
        Ok(outcome.into_iter().collect())
    }
}

#[derive(Debug)]
pub(super) struct Filter {
    belief: Box<dyn Belief>,
    layout: Layout,
}

impl Filter {
    pub fn new(belief: Box<dyn Belief>) -> Self {
        Self { belief, layout: Layout::default() }
    }

    pub fn take_over(&mut self, graph: &mut Graph, now: f64) -> Result<(), Error> {
        let mut ids = graph.scope().free_variables();
        ids.retain(|id| !graph.values.is_before(*id, now));
        let covariance = graph.covariances(&[&ids])?.remove(0);
        self.layout = Layout::of(graph, ids);
        graph.take_entries(|_| true);
        graph.priors.clear();
        self.belief.reset(Mat::from_fn(covariance.nrows(), covariance.ncols(), |row, column| {
            covariance[(row, column)]
        }))
    }

    pub fn update(&mut self, graph: &mut Graph, now: f64) -> Result<f64, Error> {
        let mut cost = 0.0;
        for entry in &graph.take_everything()? {
            let (known, new): (Vec<_>, Vec<_>) =
                entry.free_variables(graph).into_iter().partition(|id| self.layout.find(*id).is_some());
            let mut factor = Bound { rows: self.layout.rows(&known)?, graph, entry, known };
            match new[..] {
                [] if factor.rows.is_empty() => {}
                [] => {
                    let (step, square) = self.belief.correct(&mut factor)?;
                    let step: Vec<f64> = step.iter().copied().collect();
                    self.layout
                        .variables
                        .iter()
                        .for_each(|(id, rows)| graph.values.retract(*id, &step[rows.clone()]));
                    cost += 0.5 * square;
                }
                [new] if factor.graph.values.chart(new).dimension == entry.factor.dimension() => {
                    let step = self.belief.predict(&mut factor, new)?;
                    graph.values.retract(new, &step.iter().copied().collect::<Vec<_>>());
                    self.layout.push(graph, new);
                }
                _ => return Err(Error::NotSequential),
            }
        }

        let kept: Vec<VariableId> = self
            .layout
            .variables
            .iter()
            .map(|(id, _)| *id)
            .filter(|id| graph.values.contains(*id) && !graph.values.is_before(*id, now))
            .collect();
        if kept.len() < self.layout.variables.len() {
            self.belief.keep(&self.layout.rows(&kept)?)?;
            self.layout = Layout::of(graph, kept);
        }
        graph.values.stamped_before(now).into_iter().for_each(|id| graph.values.remove(id));
        if cost.is_finite() { Ok(cost) } else { Err(Error::NotFinite) }
    }

    pub fn covariance(&self, graph: &Graph, group: &[VariableId]) -> Result<DMatrix<f64>, Error> {
        let covariance = self.belief.covariance(&self.layout.rows(&graph.free_of(group)?)?)?;
        Ok(graph.with_held_rows(
            group,
            DMatrix::from_fn(covariance.nrows(), covariance.ncols(), |row, column| covariance[(row, column)]),
        ))
    }
}
