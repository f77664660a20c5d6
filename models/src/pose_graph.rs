//! Pose graphs in the plane and in space, on the bare engine.

use std::collections::VecDeque;
use std::f64::consts::FRAC_1_SQRT_2;
use std::time::Instant;

use kinegraph_solvers::{
    Between, Evaluation, Factor, Graph, Key, LieGroup, Loss, Noise, Options, Point, VariableId,
};
use nalgebra::{Isometry2, Isometry3, Matrix3, SMatrix, UnitComplex, UnitQuaternion, Vector3};

use crate::Error;
use crate::result::SolverSummary;
use crate::signal::rotations::about_vertical;

/// SE(2) or SE(3), whose tangent of `N` numbers has the rotation first.
pub trait Pose<const N: usize>: LieGroup<N> + Default + Copy {
    /// Its rotation in space.
    fn turn(&self) -> UnitQuaternion<f64>;
    /// The same position with another rotation.
    #[must_use]
    fn with_turn(&self, turn: &UnitQuaternion<f64>) -> Self;
}

impl Pose<3> for Isometry2<f64> {
    fn turn(&self) -> UnitQuaternion<f64> {
        about_vertical(self.rotation.angle())
    }

    fn with_turn(&self, turn: &UnitQuaternion<f64>) -> Self {
        Self::from_parts(self.translation, UnitComplex::new(2.0 * turn.k.atan2(turn.w)))
    }
}

impl Pose<6> for Isometry3<f64> {
    fn turn(&self) -> UnitQuaternion<f64> {
        self.rotation
    }

    fn with_turn(&self, turn: &UnitQuaternion<f64>) -> Self {
        Self::from_parts(self.translation, *turn)
    }
}

/// A measured motion between two vertices, which are known by their index.
#[derive(Clone, Debug)]
struct Edge<T, const N: usize> {
    ends: [usize; 2],
    measured: T,
    noise: Noise,
    /// Of the rotation.
    deviation: f64,
}

/// Poses, and measured motions between them.
#[derive(Clone, Debug, Default)]
pub struct PoseGraph<T, const N: usize> {
    /// `None` until it is known.
    poses: Vec<Option<T>>,
    fixed: Vec<usize>,
    edges: Vec<Edge<T, N>>,
}

/// A world axis as two poses see it: r = a_to − Rᵀ a_from. It is linear, so one step solves it
/// (the chordal relaxation; Carlone et al. 2015).
struct SeenAxis {
    ends: [Key<Vector3<f64>>; 2],
    to_from: Matrix3<f64>,
}

impl Factor for SeenAxis {
    fn variables(&self) -> Vec<VariableId> {
        self.ends.map(Key::id).to_vec()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual((at.get(self.ends[1]) - self.to_from * at.get(self.ends[0])).as_slice());
        out.jacobian(self.ends[0], &-self.to_from);
        out.jacobian(self.ends[1], &Matrix3::identity());
    }
}

/// The rotation that sees the world's x and y most nearly as these unit vectors. It keeps their bisectors.
fn seeing(x: &Vector3<f64>, y: &Vector3<f64>) -> UnitQuaternion<f64> {
    /// Vectors whose sum or difference is shorter than this span no plane.
    const PARALLEL: f64 = 1e-6;
    let Some((sum, difference)) = (x + y).try_normalize(PARALLEL).zip((x - y).try_normalize(PARALLEL)) else {
        return UnitQuaternion::identity();
    };
    let [x, y] = [sum + difference, sum - difference].map(|axis| axis * FRAC_1_SQRT_2);
    UnitQuaternion::from_basis_unchecked(&[x, y, x.cross(&y)]).inverse()
}

impl<T: Pose<N>, const N: usize> PoseGraph<T, N> {
    /// Adds a vertex, with a first guess if there is one, and gives its index.
    pub fn add_vertex(&mut self, guess: Option<T>) -> usize {
        self.poses.push(guess);
        self.poses.len() - 1
    }

    /// Keeps a vertex where it is. Otherwise the first of each connected part stays.
    pub fn fix(&mut self, vertex: usize) {
        self.fixed.extend((vertex < self.poses.len()).then_some(vertex));
    }

    /// States that from⁻¹ · to is `measured`.
    ///
    /// # Errors
    /// If the ends are not two vertices, or the information is not positive definite.
    pub fn add_edge(
        &mut self,
        ends: [usize; 2],
        measured: T,
        information: &SMatrix<f64, N, N>,
    ) -> Result<(), Error> {
        if ends[0] == ends[1] || ends.iter().any(|end| *end >= self.poses.len()) {
            return Err(Error::Data("an edge must join two different vertices".into()));
        }
        if information.cholesky().is_none() {
            return Err(Error::Data("the information matrix is not positive definite, so the cost has no single minimum. It must be the upper triangle, row by row".into()));
        }
        self.edges.push(Edge {
            ends,
            measured,
            noise: Noise::information(information),
            deviation: information[(0, 0)].sqrt().recip(),
        });
        Ok(())
    }

    /// Each vertex's pose. After [`Self::optimize`] none is missing.
    pub fn poses(&self) -> &[Option<T>] {
        &self.poses
    }

    /// The vertices that stay, and a breadth-first forest: each step's start, end and motion.
    fn forest(&self) -> (Vec<usize>, Vec<(usize, usize, T)>) {
        let mut neighbours = vec![Vec::new(); self.poses.len()];
        for Edge { ends: [from, to], measured, .. } in &self.edges {
            neighbours[*from].push((*to, *measured));
            neighbours[*to].push((*from, measured.invert()));
        }
        let (mut roots, mut steps, mut is_reached) =
            (self.fixed.clone(), Vec::new(), vec![false; self.poses.len()]);
        roots.iter().for_each(|root| is_reached[*root] = true);
        let (mut queue, mut candidates) = (VecDeque::from(roots.clone()), 0..self.poses.len());
        while let Some(vertex) = queue
            .pop_front()
            .or_else(|| candidates.find(|vertex| !is_reached[*vertex]).inspect(|root| roots.push(*root)))
        {
            is_reached[vertex] = true;
            for (next, motion) in &neighbours[vertex] {
                if !std::mem::replace(&mut is_reached[*next], true) {
                    steps.push((vertex, *next, *motion));
                    queue.push_back(*next);
                }
            }
        }
        (roots, steps)
    }

    /// Rotations that fit all edges at once, however wrong the given ones are.
    fn chordal_rotations(&self, poses: &[T], roots: &[usize]) -> Result<Vec<UnitQuaternion<f64>>, Error> {
        let mut graph = Graph::new();
        let keys: Vec<_> = poses.iter().map(|_| graph.add_variable(Vector3::zeros())).collect();
        roots.iter().for_each(|root| graph.hold(keys[*root]));
        for edge in &self.edges {
            let to_from = edge.measured.turn().inverse().to_rotation_matrix().into_inner();
            graph.add_factor(
                SeenAxis { ends: edge.ends.map(|end| keys[end]), to_from },
                Noise::isotropic(edge.deviation),
            )?;
        }
        // The axes differ only in the values, so they share the analysis.
        let axes = [Vector3::x(), Vector3::y()].map(|axis| -> Vec<Vector3<f64>> {
            keys.iter()
                .zip(poses)
                .for_each(|(key, pose)| graph.set_value(*key, pose.turn().inverse() * axis));
            graph.optimize(&Options::default().max_iterations(1));
            keys.iter().map(|key| graph.value(*key).try_normalize(0.0).unwrap_or(axis)).collect()
        });
        Ok(axes[0].iter().zip(&axes[1]).map(|(x, y)| seeing(x, y)).collect())
    }

    /// Minimises ½ Σ ρ(rᵀΩr) with r = Log(measured⁻¹ · from⁻¹ · to). The summary's `seconds` is the
    /// whole time, with the analysis and the first guess.
    ///
    /// # Errors
    /// If the loss's threshold is not positive, or the numbers overflow.
    pub fn optimize(&mut self, loss: Loss) -> Result<SolverSummary, Error> {
        /// Given rotations whose edges are off by more than this may lie in the wrong valley, in rad.
        const ASTRAY: f64 = 0.5;
        let (began, (roots, steps)) = (Instant::now(), self.forest());
        let mut poses: Vec<T> = self.poses.iter().map(|pose| pose.unwrap_or_default()).collect();
        for (from, to, motion) in steps.iter().filter(|(_, to, _)| self.poses[*to].is_none()) {
            poses[*to] = poses[*from].compose(motion);
        }
        let mut graph = Graph::new();
        let keys: Vec<_> = poses.iter().map(|pose| graph.add_variable(*pose)).collect();
        roots.iter().for_each(|root| graph.hold(keys[*root]));
        for edge in &self.edges {
            graph.add_factor(
                Between::new(keys[edge.ends[0]], keys[edge.ends[1]], edge.measured),
                edge.noise.clone().with_loss(loss),
            )?;
        }
        let (initial_cost, given) = (graph.cost(), poses.clone());
        let turns: Vec<_> = poses.iter().map(Pose::turn).collect();
        let is_astray = |Edge { ends: [from, to], measured, .. }: &Edge<T, N>| {
            (turns[*from] * measured.turn()).dot(&turns[*to]).abs() < (0.5 * ASTRAY).cos()
        };
        if self.edges.iter().any(is_astray) {
            let rotations = self.chordal_rotations(&poses, &roots)?;
            steps.iter().for_each(|(from, to, motion)| {
                poses[*to] = poses[*from].compose(motion).with_turn(&rotations[*to])
            });
            let place = |graph: &mut Graph, poses: &[T]| {
                keys.iter().zip(poses).for_each(|(key, pose)| graph.set_value(*key, *pose))
            };
            place(&mut graph, &poses);
            // False loop closures spoil the relaxation, which only a robust cost can show.
            if loss != Loss::Quadratic && graph.cost() > initial_cost {
                place(&mut graph, &given);
            }
        }
        let mut summary = SolverSummary::default();
        summary.add(&graph.optimize(&Options::default().relative_tolerance(1e-4).reuse_factorization(true)));
        if !summary.final_cost.is_finite() {
            return Err(Error::Data("the graph's numbers are so large that its cost overflows".into()));
        }
        self.poses = keys.iter().map(|key| Some(graph.value(*key))).collect();
        Ok(SolverSummary { initial_cost, seconds: began.elapsed().as_secs_f64(), ..summary })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_planar_pose_turns_about_the_vertical() {
        for angle in [0.0, 0.3, -1.5, 2.0, -3.0, std::f64::consts::PI] {
            let expected = UnitQuaternion::from_scaled_axis(Vector3::z() * angle);
            assert!(Isometry2::rotation(angle).turn().angle_to(&expected) < 1e-12, "{angle}");
        }
    }

    #[test]
    fn the_jacobians_of_a_seen_axis() {
        let mut graph = Graph::new();
        let ends =
            [Vector3::new(0.3, -0.2, 0.9), Vector3::new(0.5, 0.7, -0.1)].map(|axis| graph.add_variable(axis));
        kinegraph_solvers::assert_jacobians(
            &SeenAxis { ends, to_from: Matrix3::from_fn(|row, column| (row + 2 * column) as f64) },
            &graph,
        );
    }
}
