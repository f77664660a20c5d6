//! Smooth signals to build motions from.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::Vector3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const WAVES: usize = 4;

/// Three independent sums of sine waves, each with an RMS of one.
#[derive(Clone, Debug)]
pub struct Waves {
    /// Angular frequency and phase.
    waves: [[(f64, f64); WAVES]; 3],
}

impl Waves {
    /// Random waves with frequencies in `band`, in Hz.
    pub fn new(seed: u64, band: Range<f64>) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut wave = |index: usize| {
            let part = (index as f64 + random.random::<f64>()) / WAVES as f64;
            (TAU * (band.start + part * (band.end - band.start)), TAU * random.random::<f64>())
        };
        Self { waves: std::array::from_fn(|_| std::array::from_fn(&mut wave)) }
    }

    /// The three signals at a time.
    pub fn at(&self, time: f64) -> Vector3<f64> {
        let sum = |axis: usize| {
            self.waves[axis].iter().map(|(frequency, phase)| (frequency * time + phase).sin()).sum::<f64>()
        };
        Vector3::from_fn(|axis, _| sum(axis)) * (2.0 / WAVES as f64).sqrt()
    }
}

/// Rises from 0 at x ≤ 0 to 1 at x ≥ 1, with three continuous derivatives.
pub fn smooth_step(x: f64) -> f64 {
    let x = x.clamp(0.0, 1.0);
    x.powi(4) * (35.0 - x * (84.0 - x * (70.0 - x * 20.0)))
}
