//! Moves a first guess into the world of a user's term.
//!
//! The guess starts at the origin and faces anywhere, and nothing is known of the term but its
//! factors. So the graph is tried from several headings, and the guess follows the best trial.

use std::f64::consts::TAU;

use nalgebra::{Isometry3, Vector3};

use crate::Error;
use crate::batch::joint_graph::JointGraph;
use crate::batch::plan::Plan;
use crate::result::SolverSummary;
use crate::solve::rounds::Round;

/// Every heading is within 45° of one of these many, from where Gauss–Newton finds it.
const HEADINGS: u8 = 4;

struct Trial<'a> {
    plan: Plan<'a>,
    cost: f64,
}

fn trial(mut plan: Plan<'_>, heading: f64) -> Result<Trial<'_>, Error> {
    plan.guesses.iter_mut().for_each(|guess| guess.transform(&Isometry3::rotation(Vector3::z() * heading)));
    let JointGraph { mut graph, takes } = JointGraph::new(&plan)?;
    let cost = Round::TRIAL.run(&mut graph, &mut SolverSummary::default(), &mut || {})?.final_cost;
    for (guess, take) in plan.guesses.iter_mut().zip(takes) {
        for (segment, states) in guess.states.iter_mut().enumerate() {
            *states =
                take.keyframes.iter().map(|keyframe| graph.value(keyframe.nodes[segment].state)).collect();
        }
        if let Some((guessed, solved)) = guess.camera.as_mut().zip(take.model.camera) {
            guessed
                .maps
                .iter_mut()
                .zip(solved.maps)
                .for_each(|(guessed, solved)| guessed.world_from_map = graph.value(solved.frame));
        }
    }
    Ok(Trial { plan, cost })
}

pub(super) fn place<'a>(plan: &Plan<'a>) -> Result<Plan<'a>, Error> {
    let from_heading = |index: u8| trial(plan.clone(), TAU * f64::from(index) / f64::from(HEADINGS));
    let mut best = from_heading(0);
    for trial in (1..HEADINGS).filter_map(|index| from_heading(index).ok()) {
        if !best.as_ref().is_ok_and(|best| best.cost <= trial.cost) {
            best = Ok(trial);
        }
    }
    Ok(best?.plan)
}
