//! Inertial motion capture on a sparse factor graph.
//!
//! Raw gyroscope and accelerometer signals from any tree of segments become poses, biases, joint
//! centres and link lengths, each with its uncertainty. Nothing has to be measured or tuned.
//!
//! ```
//! use kinegraph::{Options, datasets::Scenario};
//!
//! let (recording, _truth) = Scenario::named("arm").unwrap().simulator(1).run(20.0, 1)?;
//! let result = kinegraph::solve(&recording, &Options::default())?;
//! let length = result.summary.segments["upper_arm_r"].length.unwrap();
//! assert!((length - 0.30).abs() < 0.005);
//! # Ok::<(), kinegraph::Error>(())
//! ```

mod error;
pub mod evaluation;
mod methods;

pub use error::Error;
pub use kinegraph_datasets::{self as datasets, read_recording, read_result};
pub use kinegraph_models::{self as models, Reconstruction, Recording, Tracker, TrackerOptions};
pub use kinegraph_solvers as solvers;
pub use methods::{Method, Options, Progress, solve};
pub use nalgebra;
