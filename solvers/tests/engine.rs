//! The engine against dense linear algebra and known answers.

use kinegraph_solvers::*;
use nalgebra::{DMatrix, Isometry2, Isometry3, Matrix2, Vector1, Vector2, Vector3, Vector6};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

fn gaussian(random: &mut ChaCha8Rng) -> Vector6<f64> {
    Vector6::from_fn(|_, _| random.sample(StandardNormal))
}

/// A noisy walk of poses with loop closures that reach up to `reach` poses back.
fn pose_graph(seed: u64, count: usize, reach: usize) -> (Graph, Vec<Key<Isometry3<f64>>>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (mut graph, mut truth, mut keys) = (Graph::new(), Vec::<Isometry3<f64>>::new(), Vec::new());
    for index in 0..count {
        let pose =
            truth.last().copied().unwrap_or_default().retract((gaussian(&mut random) * 0.3).as_slice());
        truth.push(pose);
        keys.push(graph.add_variable(pose.retract((gaussian(&mut random) * 0.1).as_slice())));
        if index == 0 {
            graph.add_factor(Prior::new(keys[0], pose), Noise::isotropic(0.01)).unwrap();
            continue;
        }
        for from in [index - 1, random.random_range(index.saturating_sub(reach)..index)] {
            let measured = truth[from].inv_mul(&pose).retract((gaussian(&mut random) * 0.01).as_slice());
            graph
                .add_factor(Between::new(keys[from], keys[index], measured), Noise::isotropic(0.01))
                .unwrap();
        }
    }
    (graph, keys)
}

#[test]
fn step_and_covariances_match_dense_algebra() {
    for (seed, count, reach) in [(0, 1, 1), (1, 5, 5), (2, 60, 60), (3, 120, 6), (4, 200, 200)] {
        let (mut graph, keys) = pose_graph(seed, count, reach);
        let system = graph.sparse_system();
        let inverse = DMatrix::from(&system.information()).try_inverse().unwrap();
        let rows = |key: Key<_>| system.columns[&key.id()].start;

        let pairs: Vec<_> = keys.iter().zip(keys.iter().rev()).map(|(a, b)| (*a, *b)).collect();
        let groups: Vec<_> = pairs.iter().map(|(a, b)| [a.id(), b.id()]).collect();
        for ((a, b), block) in pairs.into_iter().zip(graph.covariances(&groups).unwrap()) {
            assert!((block.view((0, 0), (6, 6)) - inverse.view((rows(a), rows(a)), (6, 6))).amax() < 1e-9);
            assert!((block.view((6, 0), (6, 6)) - inverse.view((rows(b), rows(a)), (6, 6))).amax() < 1e-9);
        }

        let step = -&inverse * (DMatrix::from(&system.jacobian).transpose() * &system.residual);
        let expected: Vec<_> =
            keys.iter().map(|key| graph.value(*key).retract(&step.as_slice()[rows(*key)..][..6])).collect();
        graph.optimize(&Options::default().algorithm(Algorithm::GaussNewton).max_iterations(1));
        for (key, expected) in keys.iter().zip(expected) {
            assert!(graph.value(*key).inv_mul(&expected).to_tangent().norm() < 1e-7);
        }
    }
}

#[test]
fn covariances_stay_exact_along_a_long_stiff_chain() {
    let mut graph = Graph::new();
    let keys: Vec<_> = (0..3000).map(|_| graph.add_variable(Isometry3::identity())).collect();
    for (index, key) in keys.iter().enumerate() {
        graph.add_factor(Prior::new(*key, Isometry3::identity()), Noise::isotropic(10.0)).unwrap();
        for back in [1, 2, 5].into_iter().filter(|back| *back <= index) {
            graph
                .add_factor(
                    Between::new(keys[index - back], *key, Isometry3::identity()),
                    Noise::isotropic(0.01),
                )
                .unwrap();
        }
    }
    let groups: Vec<_> = keys.iter().map(|key| [key.id()]).collect();
    let covariances = graph.covariances(&groups).unwrap();
    // The chain is its own mirror image, and each block is symmetric.
    assert!(
        covariances
            .iter()
            .zip(covariances.iter().rev())
            .all(|(a, b)| (a - b).amax() < 1e-6 && *a == a.transpose())
    );
}

#[test]
fn both_algorithms_reach_the_chi_square_of_the_noise() {
    for algorithm in [Algorithm::GaussNewton, Algorithm::LevenbergMarquardt] {
        let report = pose_graph(4, 400, 30).0.optimize(&Options::default().algorithm(algorithm));
        assert!(report.converged(), "{}", report.stop_reason);
        let per_degree = 2.0 * report.final_cost / (report.residuals - report.unknowns) as f64;
        assert!((0.9..1.1).contains(&per_degree), "{per_degree}");
    }
}

#[test]
fn any_thread_count_gives_the_same_bits() {
    let solve = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let (mut graph, keys) = pose_graph(5, 2000, 10);
            let cost = graph.optimize(&Options::default()).final_cost;
            (
                cost,
                graph.covariance(keys[1500]).unwrap(),
                keys.iter().map(|key| graph.value(*key)).collect::<Vec<_>>(),
            )
        })
    };
    let single = solve(1);
    assert!(single == solve(2) && single == solve(5));
}

#[test]
fn robust_losses_resist_an_outlier() {
    let mean_with = |loss| {
        let mut graph = Graph::new();
        let key = graph.add_variable(0.5);
        for value in [-0.1, 0.0, 0.1, 0.0, 50.0] {
            graph.add_factor(Prior::new(key, value), Noise::isotropic(0.1).with_loss(loss)).unwrap();
        }
        assert!(graph.optimize(&Options::default().relative_tolerance(1e-12)).converged());
        graph.value(key)
    };
    assert!((mean_with(Loss::Quadratic) - 10.0).abs() < 1e-6);
    assert!((mean_with(Loss::Huber(2.0)) - 0.05).abs() < 1e-4);
    assert!(mean_with(Loss::Cauchy(2.0)).abs() < 1e-3);
}

#[test]
fn noise_scales_separate_a_random_walk_from_its_measurement_noise() {
    let mut random = ChaCha8Rng::seed_from_u64(6);
    let mut graph = Graph::new();
    let [walk, noise] = [1.0, 1.0].map(|start| graph.add_noise_scale(NoiseScale::new(start)).unwrap());
    let (mut truth, mut previous) = (Vector6::zeros(), None);
    for _ in 0..2000 {
        truth += gaussian(&mut random) * 0.02;
        let key = graph.add_variable(Vector6::zeros());
        graph
            .add_factor(
                Prior::new(key, truth + gaussian(&mut random) * 0.1),
                Noise::isotropic(1.0).scaled_by(noise),
            )
            .unwrap();
        if let Some(previous) = previous.replace(key) {
            graph
                .add_factor(
                    Between::new(previous, key, Vector6::zeros()),
                    Noise::isotropic(1.0).scaled_by(walk),
                )
                .unwrap();
        }
    }
    assert!(graph.optimize(&Options::default()).converged());
    assert!((graph.noise_scale(noise) / 0.1 - 1.0).abs() < 0.05, "{}", graph.noise_scale(noise));
    assert!((graph.noise_scale(walk) / 0.02 - 1.0).abs() < 0.25, "{}", graph.noise_scale(walk));
}

#[test]
fn covariance_and_information_describe_the_same_noise() {
    let covariance = Matrix2::new(2.0, 0.7, 0.7, 0.5);
    for noise in [Noise::covariance(&covariance), Noise::information(&covariance.try_inverse().unwrap())] {
        let mut graph = Graph::new();
        let key = graph.add_variable(Vector2::zeros());
        graph.add_factor(Prior::new(key, Vector2::zeros()), noise).unwrap();
        assert!((graph.covariance(key).unwrap() - covariance).amax() < 1e-9);
    }
}

#[test]
fn a_free_direction_is_reported_and_a_held_variable_fixes_it() {
    let mut graph = Graph::new();
    let [from, to] = [0.0, 0.0].map(|value| graph.add_variable(Vector1::new(value)));
    graph.add_factor(Between::new(from, to, Vector1::new(3.0)), Noise::isotropic(0.5)).unwrap();
    let gauss_newton = Options::default().algorithm(Algorithm::GaussNewton);
    assert_eq!(graph.optimize(&gauss_newton).stop_reason, StopReason::Underdetermined);
    assert_eq!(graph.covariance(to), Err(Error::Underdetermined));

    graph.hold(from);
    assert!(graph.optimize(&gauss_newton).converged());
    assert_eq!((graph.value(from).x, graph.value(to).x), (0.0, 3.0));
    assert_eq!(graph.covariances(&[[from.id(), to.id()]]).unwrap()[0], Matrix2::new(0.0, 0.0, 0.0, 0.25));
}

#[test]
fn bad_noise_and_bad_values_are_refused() {
    let mut graph = Graph::new();
    let key = graph.add_variable(Vector2::new(f64::NAN, 0.0));
    let mut add = |noise| graph.add_factor(Prior::new(key, Vector2::zeros()), noise).err();
    assert_eq!(add(Noise::isotropic(0.0)), Some(Error::NotPositive(0.0)));
    assert_eq!(add(Noise::diagonal(&[1.0])), Some(Error::NoiseDimension { noise: 1, residual: 2 }));
    assert_eq!(add(Noise::information(&Matrix2::new(1.0, 2.0, 2.0, 1.0))), Some(Error::NotPositiveDefinite));
    assert_eq!(add(Noise::isotropic(1.0)), None);
    assert_eq!(graph.optimize(&Options::default()).stop_reason, StopReason::NotFinite);
    assert_eq!(
        Graph::new().add_factor(Prior::new(key, Vector2::zeros()), Noise::isotropic(1.0)),
        Err(Error::UnknownKey)
    );
    assert!(Graph::new().optimize(&Options::default()).converged());
}

#[test]
fn the_jacobian_check_catches_a_wrong_sign() {
    struct Wrong(Key<Vector3<f64>>);
    impl Factor for Wrong {
        fn variables(&self) -> Vec<VariableId> {
            vec![self.0.id()]
        }
        fn dimension(&self) -> usize {
            3
        }
        fn evaluate(&self, at: &Point, out: &mut Evaluation) {
            out.residual(at.get(self.0).as_slice());
            out.jacobian(self.0, &-nalgebra::Matrix3::identity());
        }
    }
    let mut graph = Graph::new();
    let key = graph.add_variable(Vector3::x());
    assert!(jacobian_error(&Wrong(key), &graph) > 1.0);
}

#[test]
fn expected_covariances_are_those_of_the_estimate_even_after_a_change() {
    let mut graph = Graph::new();
    let poses: Vec<_> =
        (0..20).map(|step| graph.add_variable(Isometry2::translation(f64::from(step), 0.3))).collect();
    let scale = graph.add_noise_scale(NoiseScale::fixed(0.1)).unwrap();
    graph.add_factor(Prior::new(poses[0], Isometry2::identity()), Noise::isotropic(0.01)).unwrap();
    for pair in poses.windows(2) {
        let step = Between::new(pair[0], pair[1], Isometry2::new([1.0, 0.0].into(), 0.1));
        graph.add_factor(step, Noise::isotropic(1.0).scaled_by(scale)).unwrap();
    }
    let groups = vec![vec![poses[3].id(), poses[19].id()]];
    let afresh = |graph: &mut Graph| {
        graph.expect_covariances(Vec::new());
        graph.covariances(&groups).unwrap().remove(0)
    };
    for noise in [None, Some(0.2)] {
        graph.expect_covariances(groups.clone());
        assert!(graph.optimize(&Options::default().algorithm(Algorithm::GaussNewton)).converged());
        noise.into_iter().for_each(|noise| graph.set_noise_scale(scale, NoiseScale::fixed(noise)).unwrap());
        let expected = graph.covariances(&groups).unwrap().remove(0);
        assert!((afresh(&mut graph) - &expected).norm() < 1e-4 * expected.norm());
    }
}

#[test]
fn a_reused_factorisation_reaches_the_same_minimum() {
    let costs = [false, true].map(|reuses| {
        let report = pose_graph(5, 300, 20).0.optimize(&Options::default().reuse_factorization(reuses));
        assert!(report.converged());
        report.final_cost
    });
    // The two take different last steps.
    assert!(costs[0] != costs[1] && (costs[0] - costs[1]).abs() < 1e-6 * costs[0], "{costs:?}");
}

#[test]
fn the_gradient_of_a_marginal_prior_is_that_of_its_cost_away_from_its_anchors() {
    const STEP: f64 = 1e-6;
    let (mut graph, keys) = pose_graph(6, 8, 4);
    let (removed, kept) = keys.split_at(4);
    graph.marginalize(&removed.iter().map(|key| key.id()).collect::<Vec<_>>()).unwrap();
    let mut random = ChaCha8Rng::seed_from_u64(6);
    kept.iter().for_each(|key| {
        graph.set_value(*key, graph.value(*key).retract((gaussian(&mut random) * 0.2).as_slice()))
    });
    let system = graph.sparse_system();
    let gradient = DMatrix::from(&system.jacobian).transpose() * &system.residual;
    for key in kept {
        let value = graph.value(*key);
        for (axis, column) in system.columns[&key.id()].clone().enumerate() {
            let [ahead, behind] = [STEP, -STEP].map(|step| {
                graph.set_value(*key, value.retract(Vector6::ith(axis, step).as_slice()));
                graph.cost()
            });
            assert!(((ahead - behind) / (2.0 * STEP) - gradient[column]).abs() < 1e-6 * gradient.amax());
        }
        graph.set_value(*key, value);
    }
}
