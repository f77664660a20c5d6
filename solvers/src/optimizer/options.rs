//! How to optimise.

use crate::noise_scale::Trace;

/// What to do when a full step raises the cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Halve the step. Needs factors that determine every variable.
    GaussNewton,
    /// Solve again with JᵀJ + λI and a larger λ.
    #[default]
    LevenbergMarquardt,
    /// Take further Gauss–Newton steps from there, and keep them if they end lower. Failing that, halve
    /// the step a few times, and then damp it.
    ///
    /// Where stiff factors meet loose ones, the minimum lies along a curved valley. A good step leaves
    /// its floor, and the next one returns to it, while short steps only creep (the watchdog technique
    /// of Chamberlain et al. 1982).
    Watchdog,
}

/// How to optimise.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub(super) algorithm: Algorithm,
    pub(super) max_iterations: usize,
    pub(super) relative_tolerance: f64,
    pub(super) absolute_tolerance: f64,
    pub(super) noise_iterations: usize,
    pub(super) trace: Trace,
    pub(super) robust: bool,
    pub(super) reuses_factorization: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            max_iterations: 100,
            relative_tolerance: 1e-6,
            absolute_tolerance: 1e-10,
            noise_iterations: 20,
            trace: Trace::Sampled,
            robust: true,
            reuses_factorization: false,
        }
    }
}

impl Options {
    /// Default: Levenberg–Marquardt.
    #[must_use]
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Default: 100.
    #[must_use]
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Stop after a step that promised less than this share of the cost. Default: 10⁻⁶.
    #[must_use]
    pub fn relative_tolerance(self, relative_tolerance: f64) -> Self {
        Self { relative_tolerance, ..self }
    }

    /// Stop after a step that promised less than this. Default: 10⁻¹⁰.
    #[must_use]
    pub fn absolute_tolerance(self, absolute_tolerance: f64) -> Self {
        Self { absolute_tolerance, ..self }
    }

    /// Whether the robust losses apply. From a poor guess, a first step without them keeps good
    /// measurements from being taken for outliers. Default: true.
    #[must_use]
    pub fn robust(self, robust: bool) -> Self {
        Self { robust, ..self }
    }

    /// Whether the last small steps may be solved by an earlier factorisation. They cost a fraction
    /// then, but converge only linearly, which suits a loose tolerance. Default: false.
    #[must_use]
    pub fn reuse_factorization(self, reuses_factorization: bool) -> Self {
        Self { reuses_factorization, ..self }
    }

    /// Whether each update of the noise scales computes the residuals' degrees of freedom exactly, at the cost of about
    /// two factorisations. Otherwise they are sampled, and the result depends on the order of the factors. Default: false.
    #[must_use]
    pub fn exact_redundancy(self, is_exact: bool) -> Self {
        Self { trace: if is_exact { Trace::Exact } else { Trace::Sampled }, ..self }
    }

    /// Update the noise scales in at most this many iterations. Default: 20.
    #[must_use]
    pub fn noise_iterations(self, noise_iterations: usize) -> Self {
        Self { noise_iterations, ..self }
    }
}
