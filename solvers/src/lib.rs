//! Sparse nonlinear least squares on manifolds.
//!
//! A [`Graph`] holds variables and [`Factor`]s. Optimising it minimises ½ Σ ρ(rᵀΩr) by a
//! multifrontal Cholesky factorisation whose result does not depend on the number of threads.
//!
//! ```
//! use kinegraph_solvers::{Between, Graph, Noise, Options, Prior};
//! use nalgebra::Isometry2;
//!
//! let mut graph = Graph::new();
//! let start = graph.add_variable(Isometry2::identity());
//! let end = graph.add_variable(Isometry2::identity());
//! graph.add_factor(Prior::new(start, Isometry2::identity()), Noise::isotropic(0.01))?;
//! graph.add_factor(Between::new(start, end, Isometry2::translation(2.0, 0.0)), Noise::isotropic(0.1))?;
//!
//! assert!(graph.optimize(&Options::default()).converged());
//! assert!((graph.value(end).translation.x - 2.0).abs() < 1e-6);
//! # Ok::<(), kinegraph_solvers::Error>(())
//! ```

mod covariance;
mod error;
mod factor;
mod factors;
mod graph;
mod jacobian_check;
mod linear;
mod manifold;
mod marginal;
mod noise;
mod noise_scale;
mod optimizer;
mod recursive;
mod report;
mod sparse;
mod values;

pub use error::Error;
pub use factor::{Evaluation, Factor};
pub use factors::{Between, Prior};
pub use graph::{FactorId, Graph};
pub use jacobian_check::{assert_jacobians, jacobian_error};
pub use manifold::{LieGroup, Manifold, so3, tangent_basis};
pub use noise::{Loss, Noise};
pub use noise_scale::{NoiseScale, ScaleId};
pub use optimizer::{Algorithm, Options};
pub use recursive::Recursive;
pub use report::{Iteration, Report, StopReason, Timing};
pub use sparse::SparseSystem;
pub use values::{Key, Point, VariableId};
