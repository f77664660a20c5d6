//! A factor of your own on the bare engine, with no hand-written Jacobian: finding a point from its
//! distances to beacons, one of which is wrong.

use kinegraph::nalgebra::Vector2;
use kinegraph::solvers::{Error, Evaluation, Factor, Graph, Key, Loss, Noise, Options, Point, VariableId};

/// r = ‖p − beacon‖ − distance
struct Range {
    position: Key<Vector2<f64>>,
    beacon: Vector2<f64>,
    distance: f64,
}

impl Factor for Range {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.position.id()]
    }

    fn dimension(&self) -> usize {
        1
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual(&[(at.get(self.position) - self.beacon).norm() - self.distance]);
    }
}

fn main() -> Result<(), Error> {
    let mut graph = Graph::new();
    let position = graph.add_variable(Vector2::new(2.0, 2.0));
    for (x, y, distance) in
        [(0.0, 0.0, 5.0), (6.0, 0.0, 5.0), (0.0, 8.0, 5.0), (3.0, 0.0, 4.0), (6.0, 8.0, 9.0)]
    {
        let noise = Noise::isotropic(0.1).with_loss(Loss::Cauchy(2.0));
        graph.add_factor(Range { position, beacon: Vector2::new(x, y), distance }, noise)?;
    }
    let report = graph.optimize(&Options::default());
    let (found, deviation) = (graph.value(position), graph.covariance(position)?.diagonal().map(f64::sqrt));
    println!(
        "({:.2} ± {:.2}, {:.2} ± {:.2}), because {}",
        found.x, deviation[0], found.y, deviation[1], report.stop_reason
    );
    Ok(())
}
