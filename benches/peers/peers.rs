//! `peers GRAPH.g2o`: each peer's optimisation alone, as a line of JSON. They stop where kinegraph does.

use std::collections::HashMap;
use std::error::Error;
use std::time::Instant;

use apex_solver::apex_io::GraphLoader;
use apex_solver::core::problem::Problem;
use apex_solver::factors::pose::BetweenFactor;
use apex_solver::optimizer::gauss_newton::{GaussNewton as ApexNewton, GaussNewtonConfig};
use apex_solver::optimizer::levenberg_marquardt::{LevenbergMarquardt, LevenbergMarquardtConfig};
use apex_solver::{G2oLoader, JacobianMode, ManifoldType, NoiseModel};
use factrs::core::{GaussNewton, LevenMarquardt};
use factrs::optimizers::{BaseOptParams, LevenParams, OptError};
use factrs::traits::Optimizer;
use nalgebra::{DMatrix, dvector};

/// The relative decrease in cost at which an optimiser stops.
const TOLERANCE: f64 = 1e-4;

fn report(peer: &str, seconds: f64, cost: f64) {
    println!(r#"{{"peer": "{peer}", "seconds": {seconds}, "cost": {}}}"#, cost.min(1e300));
}

fn factrs(path: &str, is_damped: bool) {
    let (graph, values) = factrs::utils::load_g20(path);
    let base = BaseOptParams { error_tol_relative: TOLERANCE, ..Default::default() };
    let began = Instant::now();
    let mut optimizer: Box<dyn Optimizer> = match is_damped {
        true => Box::new(LevenMarquardt::new(LevenParams { base, ..Default::default() }, graph)),
        false => Box::new(GaussNewton::new(base, graph)),
    };
    let outcome = optimizer.optimize(values);
    let seconds = began.elapsed().as_secs_f64();
    match outcome {
        Ok(values) | Err(OptError::MaxIterations(values)) => {
            report("factrs", seconds, optimizer.graph().error(&values))
        }
        Err(_) => report("factrs", seconds, f64::INFINITY),
    }
}

fn noise(size: usize, information: &[f64]) -> Result<NoiseModel, Box<dyn Error>> {
    Ok(NoiseModel::from_information(DMatrix::from_column_slice(size, size, information))?)
}

/// With its first vertex held.
fn apex_problem(path: &str) -> Result<Problem, Box<dyn Error>> {
    let (graph, mut problem, mut keys) =
        (G2oLoader::load(path)?, Problem::new(JacobianMode::Sparse), HashMap::new());
    for id in 0..graph.vertices_se2.len() {
        let vertex = &graph.vertices_se2[&id];
        keys.insert(
            id,
            problem.add_variable(ManifoldType::SE2, dvector![vertex.x(), vertex.y(), vertex.theta()]),
        );
    }
    for id in 0..graph.vertices_se3.len() {
        let pose = &graph.vertices_se3[&id].pose;
        let (place, turn) = (pose.translation(), pose.rotation_quaternion());
        let numbers = dvector![place.x, place.y, place.z, turn.w, turn.i, turn.j, turn.k];
        keys.insert(id, problem.add_variable(ManifoldType::SE3, numbers));
    }
    let mut add = |ends: [usize; 2], factor, noise| {
        problem.add_residual_block_with_noise(&ends.map(|end| keys[&end]), factor, None, noise);
    };
    for edge in &graph.edges_se2 {
        add(
            [edge.from, edge.to],
            Box::new(BetweenFactor::new(edge.measurement.clone())),
            noise(3, edge.information.as_slice())?,
        );
    }
    for edge in &graph.edges_se3 {
        add(
            [edge.from, edge.to],
            Box::new(BetweenFactor::new(edge.measurement.clone())),
            noise(6, edge.information.as_slice())?,
        );
    }
    let freedoms = if graph.vertices_se3.is_empty() { 3 } else { 6 };
    (0..freedoms).for_each(|freedom| problem.fix_variable(keys[&0], freedom));
    Ok(problem)
}

fn apex(path: &str, is_damped: bool) -> Result<(), Box<dyn Error>> {
    let mut problem = apex_problem(path)?;
    let began = Instant::now();
    let outcome = match is_damped {
        true => {
            LevenbergMarquardt::with_config(LevenbergMarquardtConfig::new().with_cost_tolerance(TOLERANCE))
                .optimize(&mut problem)
        }
        false => ApexNewton::with_config(GaussNewtonConfig::new().with_cost_tolerance(TOLERANCE))
            .optimize(&mut problem),
    };
    report(
        "apex-solver",
        began.elapsed().as_secs_f64(),
        outcome.map_or(f64::INFINITY, |result| result.final_cost),
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: peers GRAPH.g2o")?;
    for is_damped in [false, true] {
        factrs(&path, is_damped);
        apex(&path, is_damped)?;
    }
    Ok(())
}
