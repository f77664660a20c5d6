//! Several takes of one strapping.

use std::sync::Arc;

use super::{Method, Options, batch, finish, solve};
use crate::models::biomechanics::ReferenceSummary;
use crate::models::{Code, Finding};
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
    let finished = takes
        .iter()
        .zip(batch::solve_session(takes, options)?)
        .map(|(take, result)| finish(take, &as_batch, result));
    let mut results: Vec<Reconstruction> = finished.collect::<Result<_, _>>()?;
    share_reference(takes, &mut results);
    if options.method == Method::default() {
        return Ok(results);
    }
    let under_calibration = |(take, result): (&Recording, Reconstruction)| {
        let options = options.clone().zero(result.summary.zero).calibration(result.summary.clone());
        solve(take, &options.reference(Arc::new(result)))
    };
    takes.iter().zip(results).map(under_calibration).collect()
}

/// Gives all takes the axes of the first reference that fits.
fn share_reference(takes: &[Recording], results: &mut [Reconstruction]) {
    let fits = |take: &usize| {
        let is_misfit = |summary: &ReferenceSummary| summary.angles.values().all(|angle| angle.rms.is_none());
        takes[*take].reference().is_some() && !results[*take].summary.reference.as_ref().is_none_or(is_misfit)
    };
    let fitting: Vec<usize> = (0..takes.len()).filter(fits).collect();
    let Some((first, later)) = fitting.split_first() else { return };
    let summary = results[*first].summary.clone();
    results.iter_mut().for_each(|result| result.summary.adopt_reference(&summary));
    let message = format!(
        "This take's reference was not used: a session has one, and that of take {} comes first.",
        first + 1
    );
    later
        .iter()
        .for_each(|take| results[*take].summary.add_findings([Finding::new(Code::UnusedFile, &message)]));
}
