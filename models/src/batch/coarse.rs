//! A large body that is to have close keyframes is first solved at its usual, wide ones.
//!
//! That brings the estimate near the minimum and finds the noise levels. Neither needs every keyframe, and together
//! they are most of a solve's work.

use kinegraph_solvers::{Graph, Key, Manifold};
use rayon::prelude::*;

use crate::Error;
use crate::factors::gaussian::Variable;
use crate::inertial::NavState;
use crate::initialisation::InitialEstimate;
use crate::input::spacing;
use crate::problem::shared_parameters::Purpose;
use crate::problem::{BlockVariables, Problem, Terms};
use crate::signal::ImuStream;
use crate::solve::rounds::Plan;

/// Every how many keyframes the first solve has one. `None` if there is to be no such solve: the variables
/// of sources and of users' terms cannot be passed on.
fn stride(initial: &InitialEstimate, terms: &Terms) -> Option<usize> {
    let (wide, times) = (spacing::usual_interval(initial.body(), spacing::WIDE), &initial.guesses[0].times);
    let has_only_imus = terms.is_empty() && initial.guesses.iter().all(|guess| guess.sources.is_empty());
    let stride = spacing::parts(wide, times[1] - times[0]);
    (wide > spacing::FINE && stride > 1 && has_only_imus).then_some(stride)
}

/// Replaces a problem's first guess and noise levels by a solution at wide keyframes, where that pays. Its factors stay
/// as they are. Gives the plan that is then left to follow.
pub(super) fn start(
    fine: &mut Problem,
    initial: &InitialEstimate,
    terms: &Terms,
    progress: &mut dyn FnMut(),
) -> Result<Plan, Error> {
    let Some(stride) = stride(initial, terms) else { return Ok(Plan::WHOLE) };
    let mut thinned = initial.borrowed();
    thinned.thin(stride);
    let mut coarse = Problem::new(&thinned, fine.prior.clone(), terms, Purpose::Offline)?;
    coarse.find_noise_levels(progress)?;
    fine.graph.copy_noise_scales(&coarse.graph);
    for ((from, to), signals) in coarse.blocks.iter().zip(&fine.blocks).zip(&initial.blocks) {
        let mut transfer = Transfer { coarse: &coarse.graph, fine: &mut fine.graph, from, to };
        transfer.constants();
        transfer.biases();
        transfer.states(signals.streams());
    }
    Ok(Plan::REFINEMENT)
}

/// One block's variables in both graphs.
struct Transfer<'a> {
    coarse: &'a Graph,
    fine: &'a mut Graph,
    from: &'a BlockVariables,
    to: &'a BlockVariables,
}

impl Transfer<'_> {
    fn copy<T: Manifold>(&mut self, from: Key<T>, to: Key<T>) {
        self.fine.set_value(to, self.coarse.value(from));
    }

    /// The named ones and the mountings. The rest enter nearly linearly, so the next step finds them.
    fn constants(&mut self) {
        let [from, to] = [self.from, self.to].map(|block| block.model.named_variables(block.middle()));
        for ((_, from), (_, to)) in from.into_iter().zip(to) {
            match (from, to) {
                (Variable::Vector(from, _), Variable::Vector(to, _)) => self.copy(from, to),
                (Variable::Rotation(from), Variable::Rotation(to)) => self.copy(from, to),
                _ => {}
            }
        }
        let [from, to] = [self.from, self.to].map(|block| {
            block.model.anatomy.iter().flat_map(|anatomy| anatomy.person.mountings.iter().flatten())
        });
        from.zip(to).for_each(|(from, to)| self.copy(*from, *to));
    }

    fn biases(&mut self) {
        let (from, to) = (&self.from.keyframes, &self.to.keyframes);
        for keyframe in to {
            let next = &from[from.partition_point(|other| other.time < keyframe.time)];
            next.nodes.iter().zip(&keyframe.nodes).for_each(|(from, to)| self.copy(from.bias, to.bias));
        }
    }

    fn states(&mut self, streams: &[ImuStream]) {
        let times: Vec<f64> = self.to.keyframes.iter().map(|keyframe| keyframe.time).collect();
        let of_segment = |(segment, stream)| self.from.states_at(self.coarse, segment, stream, &times);
        let states: Vec<Vec<NavState>> = streams.par_iter().enumerate().map(of_segment).collect();
        for (segment, states) in states.into_iter().enumerate() {
            for (keyframe, state) in self.to.keyframes.iter().zip(states) {
                self.fine.set_value(keyframe.nodes[segment].state, state);
            }
        }
    }
}
