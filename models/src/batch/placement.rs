//! Moves a first guess into the world of a user's term.
//!
//! The guess starts at the origin and faces anywhere, and nothing is known of the term but its
//! factors. So the graph is tried from several headings, and the guess follows the best trial.

use std::f64::consts::TAU;

use nalgebra::{Isometry3, Vector3};

use crate::Error;
use crate::initialisation::{Guess, InitialEstimate};
use crate::problem::model::given_world;
use crate::problem::shared_parameters::Purpose;
use crate::problem::{Posterior, Problem, Terms};
use crate::result::SolverSummary;
use crate::solve::rounds::Round;

/// Every heading is within 45° of one of these many, from where Gauss–Newton finds it.
const HEADINGS: u8 = 4;

struct Trial {
    guess: Guess,
    cost: f64,
}

fn trial(initial: &InitialEstimate, index: usize, terms: &Terms, heading: f64) -> Result<Trial, Error> {
    let mut guess = initial.guesses[index].clone();
    let mut alone = initial.part(index, 0..guess.times.len(), initial.known.clone())?;
    guess.transform(&Isometry3::rotation(Vector3::z() * heading), |_| true);
    alone.guesses[0] = guess;
    let prior = Posterior::of_calibration(initial.known.clone());
    let Problem { mut graph, blocks, .. } = Problem::new(&alone, prior, terms, Purpose::Offline)?;
    let cost = Round::TRIAL.run(&mut graph, &mut SolverSummary::default(), &mut || {})?.final_cost;
    let mut guess = alone.guesses.remove(0);
    for (segment, states) in guess.states.iter_mut().enumerate() {
        *states =
            blocks[0].keyframes.iter().map(|keyframe| graph.value(keyframe.nodes[segment].state)).collect();
    }
    for (guessed, solved) in guess.sources.iter_mut().zip(&blocks[0].model.sources) {
        for (guessed, solved) in guessed.maps.iter_mut().zip(&solved.maps) {
            guessed.world_from_map = graph.value(solved.frame);
        }
    }
    Ok(Trial { guess, cost })
}

/// Places each block whose heading a term fixes, unless a source's map has placed it already.
pub(super) fn place(initial: &mut InitialEstimate, terms: &Terms) -> Result<(), Error> {
    for index in 0..initial.blocks.len() {
        if !terms.fixes().heading || given_world(&initial.blocks[index], &Terms::default()).position {
            continue;
        }
        let from_heading =
            |turn: u8| trial(initial, index, terms, TAU * f64::from(turn) / f64::from(HEADINGS));
        let mut best = from_heading(0);
        for trial in (1..HEADINGS).filter_map(|turn| from_heading(turn).ok()) {
            if !best.as_ref().is_ok_and(|best| best.cost <= trial.cost) {
                best = Ok(trial);
            }
        }
        initial.guesses[index] = best?.guess;
    }
    Ok(())
}
