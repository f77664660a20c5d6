//! The window and the filters against the batch solution.

use kinegraph_solvers::*;
use nalgebra::{DMatrix, Isometry2, Matrix2, Vector1, Vector2, Vector3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

type State = Key<Vector2<f64>>;

/// r = Σ Aᵢ xᵢ − b
struct Linear(Vec<(State, Matrix2<f64>)>, Vector2<f64>);

impl Factor for Linear {
    fn variables(&self) -> Vec<VariableId> {
        self.0.iter().map(|(key, _)| key.id()).collect()
    }

    fn dimension(&self) -> usize {
        2
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual(
            self.0.iter().fold(-self.1, |sum, (key, matrix)| sum + matrix * at.get(*key)).as_slice(),
        );
        self.0.iter().for_each(|(key, matrix)| out.jacobian(*key, matrix));
    }
}

/// A linear system with an unknown constant: the last state and the constant, and their covariance.
fn track(mut estimator: Option<Recursive>, batch_until: u32) -> (Vec<f64>, DMatrix<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut draw = || Matrix2::from_fn(|_, _| random.random_range(-1.0..1.0));
    let (mut graph, identity) = (Graph::new(), Matrix2::identity());
    let [constant, mut state] = [(); 2].map(|()| graph.add_variable(Vector2::zeros()));
    graph.stamp(state, 0.0);
    for key in [constant, state] {
        graph.add_factor(Linear(vec![(key, identity)], Vector2::x()), Noise::isotropic(0.5)).unwrap();
    }
    for step in 1..=40 {
        let last = std::mem::replace(&mut state, graph.add_variable(Vector2::zeros()));
        graph.stamp(state, step.into());
        let motion = Linear(
            vec![(state, identity), (last, draw() * 0.3 - identity), (constant, draw())],
            draw().diagonal(),
        );
        graph.add_factor(motion, Noise::covariance(&Matrix2::new(0.02, 0.01, 0.01, 0.03))).unwrap();
        graph
            .add_factor(
                Linear(vec![(state, draw()), (constant, draw())], draw().diagonal()),
                Noise::diagonal(&[0.05, 0.1]),
            )
            .unwrap();
        match &mut estimator {
            Some(estimator) if step > batch_until => _ = estimator.update(&mut graph, step.into()).unwrap(),
            Some(estimator) if step == batch_until => {
                graph.optimize(&Options::default().algorithm(Algorithm::GaussNewton));
                estimator.take_over(&mut graph, step.into()).unwrap();
            }
            _ => _ = graph.optimize(&Options::default().algorithm(Algorithm::GaussNewton)),
        }
    }
    let group = [[state.id(), constant.id()]];
    let covariance = estimator.map(|estimator| estimator.covariances(&mut graph, &group));
    let covariance = covariance.unwrap_or_else(|| graph.covariances(&group)).unwrap().remove(0);
    ([state, constant].iter().flat_map(|key| graph.value(*key).data.0[0]).collect(), covariance)
}

#[test]
fn on_a_linear_gaussian_problem_every_estimator_equals_the_batch_solution() {
    let (mean, covariance) = track(None, 0);
    for batch_until in [0, 10] {
        for estimator in [
            Recursive::window(3.0, 2),
            Recursive::window(0.0, 2),
            Recursive::ekf(),
            Recursive::srukf(),
            Recursive::information(),
            Recursive::unscented_information(),
        ] {
            let (found, spread) = track(Some(estimator), batch_until);
            assert!(
                mean.iter().zip(&found).all(|(mean, found)| (mean - found).abs() < 1e-9),
                "{mean:?} {found:?}"
            );
            assert!((&covariance - spread).amax() < 1e-9);
        }
    }
}

#[test]
fn the_prior_gains_nothing_on_a_free_gauge_and_the_graph_stays_small() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut graph, mut window, mut poses) =
        (Graph::new(), Recursive::window(4.0, 2), Vec::<Key<Isometry2<f64>>>::new());
    for step in 0..200 {
        let pose =
            graph.add_variable(poses.last().map_or_else(Isometry2::identity, |last| {
                graph.value(*last) * Isometry2::translation(1.0, 0.0)
            }));
        graph.stamp(pose, step.into());
        for (back, earlier) in (1..=3).zip(poses.iter().rev()) {
            let measured = Vector3::new(0.1, 1.0, 0.0) * f64::from(back)
                + Vector3::from_fn(|_, _| random.random_range(-0.1..0.1));
            graph
                .add_factor(
                    Between::new(*earlier, pose, Isometry2::from_tangent(&measured)),
                    Noise::isotropic(0.1),
                )
                .unwrap();
        }
        poses.push(pose);
        window.update(&mut graph, step.into()).unwrap();
    }
    let eigenvalues = DMatrix::from(&graph.sparse_system().information()).symmetric_eigenvalues();
    assert_eq!(
        (eigenvalues.len(), eigenvalues.iter().filter(|value| value.abs() < 1e-8).count()),
        (15, 3),
        "{eigenvalues}"
    );
    assert!(!graph.contains(poses[194]) && graph.contains(poses[195]));
}

#[test]
fn the_unscented_filter_gets_the_mean_of_a_square_right() {
    /// r = y − x²
    struct Square(Key<f64>, Key<f64>);
    impl Factor for Square {
        fn variables(&self) -> Vec<VariableId> {
            vec![self.0.id(), self.1.id()]
        }
        fn dimension(&self) -> usize {
            1
        }
        fn evaluate(&self, at: &Point, out: &mut Evaluation) {
            out.residual(&[at.get(self.1) - at.get(self.0).powi(2)]);
        }
    }
    // For x ~ N(1, 0.25): E x² = 1.25 and Var x² = 1.125. Linearising gives 1 and 1.
    for (mut filter, mean, variance) in [(Recursive::srukf(), 1.25, 1.125), (Recursive::ekf(), 1.0, 1.0)] {
        let mut graph = Graph::new();
        let [x, y] = [0.0; 2].map(|value| graph.add_variable(value));
        graph.add_factor(Prior::new(x, 1.0), Noise::isotropic(0.5)).unwrap();
        graph.add_factor(Square(x, y), Noise::isotropic(1e-5)).unwrap();
        filter.update(&mut graph, 0.0).unwrap();
        assert!(
            (graph.value(y) - mean).abs() < 1e-6
                && (filter.covariances(&mut graph, &[[y.id()]]).unwrap()[0][0] - variance).abs() < 1e-6
        );
    }
}

#[test]
fn a_filter_refuses_a_factor_that_is_neither_prediction_nor_correction() {
    let mut graph = Graph::new();
    let [from, to] = [(); 2].map(|()| graph.add_variable(Vector2::zeros()));
    graph.add_factor(Between::new(from, to, Vector2::x()), Noise::isotropic(1.0)).unwrap();
    assert_eq!(Recursive::ekf().update(&mut graph, 0.0), Err(Error::NotSequential));
}

/// Two states a step of 1 apart, of which the first is at 2 ± 1.
fn two_states() -> (Graph, [Key<Vector1<f64>>; 2]) {
    let mut graph = Graph::new();
    let states = [0.0, 1.0].map(|time| {
        let key = graph.add_variable(Vector1::zeros());
        graph.stamp(key, time);
        key
    });
    graph.add_factor(Prior::new(states[0], Vector1::new(2.0)), Noise::isotropic(1.0)).unwrap();
    graph.add_factor(Between::new(states[0], states[1], Vector1::new(1.0)), Noise::isotropic(1.0)).unwrap();
    (graph, states)
}

#[test]
fn a_marginal_prior_is_a_factor_in_its_place_for_a_filter_and_a_sparse_system() {
    let (mut graph, [first, second]) = two_states();
    graph.marginalize(&[first.id()]).unwrap();
    let third = graph.add_variable(Vector1::zeros());
    graph.add_factor(Between::new(second, third, Vector1::new(5.0)), Noise::isotropic(1.0)).unwrap();
    let residual = graph.sparse_system().residual.abs();
    assert!((residual[0] - 3.0 / 2.0_f64.sqrt()).abs() < 1e-9 && residual[1] == 5.0, "{residual}");

    let mut filter = Recursive::ekf();
    filter.update(&mut graph, 1.0).unwrap();
    assert!((graph.value(third).x - 8.0).abs() < 1e-6);
    assert!((filter.covariances(&mut graph, &[[third.id()]]).unwrap()[0][0] - 3.0).abs() < 1e-6);
}

#[test]
fn a_windows_cost_has_that_of_its_prior() {
    let (mut graph, [_, second]) = two_states();
    graph.add_factor(Prior::new(second, Vector1::new(6.0)), Noise::isotropic(1.0)).unwrap();
    // 3 ± √2 against 6 ± 1.
    let cost = Recursive::window(0.5, 1).update(&mut graph, 1.0).unwrap();
    assert!((cost - 1.5).abs() < 1e-6, "{cost}");
}

#[test]
fn a_prior_has_one_residual_for_each_direction_that_it_determines() {
    let mut graph = Graph::new();
    let [left, middle, right] = [0.0; 3].map(|value| graph.add_variable(Vector1::new(value)));
    for (from, to) in [(left, middle), (middle, right)] {
        graph.add_factor(Between::new(from, to, Vector1::new(1.0)), Noise::isotropic(1.0)).unwrap();
    }
    graph.marginalize(&[middle.id()]).unwrap();
    assert_eq!(graph.optimize(&Options::default()).residuals, 1);
}
