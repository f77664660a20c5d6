//! Weighted factors, and noise scales whose redundancy is exact.

use kinegraph_solvers::{Between, Graph, Loss, Noise, NoiseScale, Options, Prior};
use nalgebra::Vector1;

#[test]
fn a_weighted_factor_counts_as_so_many_copies() {
    let solve = |copies: usize, weight: f64| {
        let mut graph = Graph::new();
        let key = graph.add_variable(0.0);
        graph.add_factor(Prior::new(key, 0.0), Noise::isotropic(1.0)).unwrap();
        for _ in 0..copies {
            let noise = Noise::isotropic(0.5).with_loss(Loss::Huber(1.0)).weighted(weight);
            graph.add_factor(Prior::new(key, 10.0), noise).unwrap();
        }
        let cost = graph.optimize(&Options::default()).final_cost;
        [graph.value(key), cost, graph.covariance(key).unwrap()[0]]
    };
    for (copied, weighted) in solve(3, 1.0).into_iter().zip(solve(2, 1.5)) {
        assert!((copied - weighted).abs() < 1e-9, "{copied} {weighted}");
    }
}

/// The deviation that is estimated for the steps of a chain whose points are all measured.
fn step_deviation(order: impl Iterator<Item = usize>, options: &Options) -> f64 {
    let mut graph = Graph::new();
    let keys: Vec<_> = (0..41).map(|_| graph.add_variable(Vector1::zeros())).collect();
    let scale = graph.add_noise_scale(NoiseScale::new(1.0)).unwrap();
    for index in order {
        let measured = Vector1::new((0.3 * index as f64).sin());
        graph.add_factor(Prior::new(keys[index + 1], measured), Noise::isotropic(0.3)).unwrap();
        let step = Between::new(keys[index], keys[index + 1], Vector1::zeros());
        graph.add_factor(step, Noise::isotropic(1.0).scaled_by(scale)).unwrap();
    }
    graph.optimize(options);
    graph.noise_scale(scale)
}

#[test]
fn an_exact_redundancy_does_not_depend_on_the_order_of_the_factors() {
    let difference = |options: Options| {
        (step_deviation(0..40, &options) / step_deviation((0..40).rev(), &options)).ln().abs()
    };
    assert!(difference(Options::default().exact_redundancy(true)) < 1e-9);
    assert!(difference(Options::default()) > 1e-3);
}

#[test]
fn an_exact_redundancy_gives_the_unbiased_variance_of_a_mean() {
    let mut graph = Graph::new();
    let (mean, scale) =
        (graph.add_variable(0.0), graph.add_noise_scale(NoiseScale::new(2.5_f64.sqrt())).unwrap());
    for value in 1..=5 {
        graph.add_factor(Prior::new(mean, f64::from(value)), Noise::isotropic(1.0).scaled_by(scale)).unwrap();
    }
    graph.optimize(&Options::default().exact_redundancy(true));
    // Ten is the sum of squares, and four of the five values are redundant.
    assert!((graph.noise_scale(scale).powi(2) - 10.0 / 4.0).abs() < 1e-6);
    assert!((graph.leverage(scale) - 1.0).abs() < 1e-6);
}

#[test]
fn copied_noise_scales_stay_within_their_own_bounds() {
    let (mut from, mut to) = (Graph::new(), Graph::new());
    let priors = [NoiseScale::new(1.0), NoiseScale::new(1.0).within(0.5, 2.0), NoiseScale::fixed(1.0)];
    let scales = priors.map(|prior| {
        from.add_noise_scale(NoiseScale::new(3.0)).unwrap();
        to.add_noise_scale(prior).unwrap()
    });
    to.copy_noise_scales(&from);
    assert_eq!(scales.map(|scale| to.noise_scale(scale)), [3.0, 2.0, 1.0]);
}
