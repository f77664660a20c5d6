//! The fixed-lag smoother.

use super::fold::Folding;
use crate::linear::{System, Weights};
use crate::marginal::Marginal;
use crate::noise_scale::{Trace, update_scales};
use crate::{Error, Graph};

/// Keeps the window solvable along directions that no factor determines. It is far below any real
/// information, and does not move the optimum.
pub(super) const DAMPING: f64 = 1e-7;
/// An update takes no further step after one that promised less than this share of the cost.
const TOLERANCE: f64 = 1e-6;

#[derive(Debug)]
pub(super) struct Window {
    pub lag: f64,
    pub iterations: usize,
    /// The time constant of the noise scales.
    pub noise_time: f64,
}

impl Window {
    /// Takes every step unchecked: with frozen Jacobians, the cost need not fall.
    pub fn update(&self, graph: &mut Graph, now: f64, elapsed: f64) -> Result<(), Error> {
        let (mut system, mut cost) = self.slide(graph, now)?;
        let mut decrease = step(graph, &mut system, cost)?;
        if elapsed > 0.0 && self.noise_time.is_finite() {
            update_scales(graph, &system, (elapsed / self.noise_time).min(1.0), Trace::Sampled);
        }
        for _ in 1..self.iterations {
            if decrease <= TOLERANCE * (cost + graph.constant_cost()) {
                break;
            }
            cost = system.linearize(graph.scope(), Weights::Renewed);
            decrease = step(graph, &mut system, cost)?;
        }
        graph.system = Some(system);
        Ok(())
    }

    /// Folds the old variables away, and meanwhile analyses and linearises the rest. Gives its cost too.
    fn slide(&self, graph: &mut Graph, now: f64) -> Result<(System, f64), Error> {
        let old = graph.values.stamped_before(now - self.lag);
        let folding = (!old.is_empty()).then(|| Folding::begin(graph, &old));
        let prepare = || {
            let mut system = graph.analyse();
            let cost = system.linearize_factors(graph.scope(), Weights::Renewed);
            (system, cost)
        };
        let (folded, (mut system, cost)) = rayon::join(|| folding.as_ref()?.fold(graph), prepare);
        folding.map_or(Ok(()), |folding| folding.finish(graph, folded))?;
        let of_priors = system.linearize_priors(graph.scope());
        Ok((system, cost + of_priors))
    }
}

/// Takes a whole step from a linearisation, and gives the decrease in cost that it promised.
fn step(graph: &mut Graph, system: &mut System, cost: f64) -> Result<f64, Error> {
    if !cost.is_finite() {
        return Err(Error::NotFinite);
    }
    let decrease = match system.solve(DAMPING) {
        Some(decrease) => decrease,
        None => {
            // Rounding has added up to less than no information in some free direction.
            graph.priors.iter_mut().try_for_each(Marginal::clean)?;
            system.linearize_priors(graph.scope());
            system.solve(DAMPING).ok_or(Error::Underdetermined)?
        }
    };
    system.step(&mut graph.values, 1.0);
    Ok(decrease)
}
