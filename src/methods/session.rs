//! Several takes of one strapping.

use std::sync::Arc;

use super::{Method, Options, batch, finish, solve};
use crate::{Error, Reconstruction, Recording};

/// Reconstructs takes in which the sensors sit the same, with one calibration from all of them and the
/// postures in any. The summary of any result can calibrate further takes: see [`Options::calibration`].
///
/// The calibration is always that of `batch`. Another method then runs on each take under it.
///
/// # Errors
/// As [`solve`], and if there is no take, or their bodies differ.
pub fn solve_session(takes: &[Recording], options: &Options) -> Result<Vec<Reconstruction>, Error> {
    options.check()?;
    let as_batch = options.clone().method(Method::default());
    let of_take = |(take, result): (&Recording, Reconstruction)| {
        let result = finish(take, &as_batch, result)?;
        if options.method == Method::default() {
            return Ok(result);
        }
        solve(take, &options.clone().calibration(result.summary.clone()).reference(Arc::new(result)))
    };
    takes.iter().zip(batch::solve_session(takes, options)?).map(of_take).collect()
}
