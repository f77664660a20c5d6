//! One suite of laws for every manifold, at tiny and at large tangents.

use nalgebra::{Isometry2, Isometry3, SVector, UnitComplex, UnitQuaternion, UnitVector3, Vector3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{LieGroup, Manifold};
use crate::{Between, Graph, Prior, assert_jacobians};

fn tangents<const N: usize>() -> impl Iterator<Item = [SVector<f64, N>; 3]> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    [1e-9, 1e-4, 0.02, 0.3, 1.5].into_iter().cycle().take(100).map(move |size| {
        std::array::from_fn(|_| SVector::from_fn(|_, _| size * random.random_range(-1.0..1.0)))
    })
}

fn difference<T: Manifold, const N: usize>(from: &T, to: &T) -> SVector<f64, N> {
    let mut delta = SVector::<f64, N>::zeros();
    from.local(to, delta.as_mut_slice());
    delta
}

fn obeys_chart_laws<T: Manifold, const N: usize>(origin: T) {
    for [first, second, _] in tangents::<N>() {
        let point = origin.retract(first.as_slice());
        assert!((difference(&point, &point.retract(second.as_slice())) - second).norm() < 1e-11);
        let mut storage = vec![0.0; T::STORAGE];
        point.store(&mut storage);
        assert!(difference::<T, N>(&point, &T::load(&storage)).norm() < 1e-14);
    }
}

fn obeys_group_laws<T: LieGroup<N>, const N: usize>() {
    obeys_chart_laws::<T, N>(T::from_tangent(&SVector::zeros()));
    let same = |left: T, right: T| assert!(difference::<T, N>(&left, &right).norm() < 1e-11);
    for sample in tangents::<N>() {
        let [a, b, c] = sample.map(|tangent| T::from_tangent(&tangent));
        same(a.compose(&b).compose(&c), a.compose(&b.compose(&c)));
        same(a.compose(&a.invert()).compose(&b), b);
        same(a.compose(&a), T::from_tangent(&(sample[0] * 2.0)));
        same(a.compose(&b), T::from_tangent(&(a.adjoint_map() * sample[1])).compose(&a));

        let mut graph = Graph::new();
        let (from, to) = (graph.add_variable(a), graph.add_variable(b));
        assert_jacobians(&Between::new(from, to, c), &graph);
        assert_jacobians(&Prior::new(from, c), &graph);
    }
}

#[test]
fn vectors() {
    obeys_chart_laws::<f64, 1>(0.0);
    obeys_group_laws::<SVector<f64, 4>, 4>();
}

#[test]
fn planar_rotations_and_poses() {
    obeys_group_laws::<UnitComplex<f64>, 1>();
    obeys_group_laws::<Isometry2<f64>, 3>();
}

#[test]
fn spatial_rotations_and_poses() {
    obeys_group_laws::<UnitQuaternion<f64>, 3>();
    obeys_group_laws::<Isometry3<f64>, 6>();
}

#[test]
fn directions() {
    obeys_chart_laws::<UnitVector3<f64>, 2>(Vector3::z_axis());
    assert!(
        (difference::<_, 2>(&Vector3::z_axis(), &-Vector3::<f64>::z_axis()).norm() - std::f64::consts::PI)
            .abs()
            < 1e-12
    );
}
