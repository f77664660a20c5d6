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

mod cli;
mod error;
pub mod evaluation;
mod http;
mod methods;
mod outcome;
pub mod report;
mod view;
mod vmc;

pub use cli::command;
pub use error::Error;
pub use kinegraph_datasets::{self as datasets, read_recording, read_result};
pub use kinegraph_models::{
    self as models, Fixes, Reconstruction, Recording, Step, Term, Tracker, TrackerOptions,
};
pub use kinegraph_solvers as solvers;
pub use methods::{Method, Options, Progress, solve, solve_session};
pub use nalgebra;
pub use view::LiveView;

/// Writes every file of a result, with `report.html` under the heading `title`, and commits the folder.
///
/// # Errors
/// If an export does not suit the body, a file would replace an input, or writing fails. An earlier
/// result in the folder then stays as it was.
pub fn save(
    result: &Reconstruction,
    title: &str,
    exports: &[datasets::Export],
    folder: datasets::OutputFolder,
) -> Result<(), Error> {
    save_with_outcome(result, title, exports, folder).map(drop)
}

/// [`save`], which also gives what a page of several takes needs of this one.
pub(crate) fn save_with_outcome(
    result: &Reconstruction,
    title: &str,
    exports: &[datasets::Export],
    folder: datasets::OutputFolder,
) -> Result<outcome::Outcome, Error> {
    let measures = models::biomechanics::Measures::of(result)?;
    let write_report = || {
        let outcome = outcome::Outcome::of(title, result, &measures, outcome::DRAWN_CYCLES)?;
        report::save_report(result, &measures, &outcome, &folder).map(|()| outcome)
    };
    let write_files = || {
        datasets::write_exports(result, exports, &folder)?;
        datasets::ResultWriter::write(result, &measures, &folder)
    };
    let (outcome, written) = rayon::join(write_report, write_files);
    let outcome = written.map_err(Error::from).and(outcome)?;
    folder.commit_result()?;
    Ok(outcome)
}
