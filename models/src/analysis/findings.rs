//! Gathers the findings of every stage into a block's result.

use nalgebra::{Isometry3, Vector3};

use super::plausibility::exchanged;
use crate::analysis::diagnosis;
use crate::analysis::mounting::refutes_mirror;
use crate::body::{Anatomy, Body, Part, Side};
use crate::initialisation::InitialEstimate;
use crate::initialisation::mountings::calibration::doubt_warning;
use crate::initialisation::source::SourceGuess;
use crate::input::{Code, Finding};
use crate::problem::Terms;
use crate::result::Reconstruction;
use crate::signal::episodes::{Episode, outside};

/// Gives the result of the block with this index what its sources cover, and all that there is to say about it.
pub(crate) fn add_findings(
    initial: &InitialEstimate,
    index: usize,
    terms: &Terms,
    result: &mut Reconstruction,
) {
    let (body, block, guess) = (initial.body(), &initial.blocks[index], &initial.guesses[index]);
    // Soft tissue can put the first guess of the hips far off, so the result may refute a mirror image.
    let stands = |note: &&Finding| {
        note.code != Code::Mirrored || !(walks_as_named(body, result, note) || refutes_mirror(body, result))
    };
    let on_anatomy: Vec<&Finding> =
        initial.anatomy.iter().flat_map(|fit| &fit.notes).filter(stands).collect();
    let summary = &mut result.summary;
    summary.update_sources(|source| {
        let own = guess.sources.iter().filter(|guess| guess.index == source.index);
        let covered = outside(&SourceGuess::uncovered_by_all(own), block.extent());
        source.covered = covered.iter().map(|Episode { start, end, .. }| [*start, *end]).collect();
    });
    if summary.camera.is_some() {
        summary.observed.position =
            SourceGuess::uncovered_by_all(guess.sources.iter()).is_empty() || terms.fixes().position;
    }
    summary.note_repairs(block, block.extent().start);

    let doubt = doubt_warning(body, |segment| summary.segments[segment].mounting_std);
    summary.add_findings(block.findings().iter().chain(on_anatomy).cloned().chain(doubt));
    if initial.anatomy.iter().flat_map(|fit| &fit.held).all(|held| held.take != index) {
        summary.add_findings(diagnosis::unanchored_arms(body));
    }
    let stands_alone = initial.blocks.len() == 1 && !initial.known.has_mountings(body);
    let exchanges = exchanged(body, result, stands_alone);
    result.summary.add_findings(exchanges);
    let diagnosed = diagnosis::of_result(body, result, &guess.rms_accelerations);
    let guessed: Vec<Finding> = guess.notes.iter().filter_map(|note| confirmed(note, &diagnosed)).collect();
    result.summary.add_findings(guessed.into_iter().chain(diagnosed));
}

/// Whether a warning on mirrored legs is refuted by a walk with the right hip on the right of its way.
fn walks_as_named(body: &Body, result: &Reconstruction, mirrored: &Finding) -> bool {
    /// In m.
    const LEAST_WALK: f64 = 2.0;
    let is_leg = |name: &String| Anatomy::from_name(name).is_some_and(|anatomy| anatomy.part.is_in_leg());
    let hip = |side: Side| {
        let thigh = body.find(Part::Thigh, side)?;
        Some((body.parent(thigh)?, result.summary.joints.get(body.name(thigh))?.in_parent))
    };
    let Some(((pelvis, right), (_, left))) = hip(Side::Right).zip(hip(Side::Left)) else { return false };
    let forwards = |[from, to]: &[Isometry3<f64>; 2]| {
        Vector3::z()
            .cross(&(from.rotation * (right - left).normalize()))
            .dot(&(to.translation.vector - from.translation.vector))
    };
    mirrored.segments.iter().all(is_leg)
        && result.tracks[pelvis].poses.array_windows().map(forwards).sum::<f64>() > LEAST_WALK
}

/// The first guess's doubt about a heading stands, as a note, only if the result has the same doubt.
fn confirmed(note: &Finding, diagnosed: &[Finding]) -> Option<Finding> {
    let is_confirmed =
        diagnosed.iter().any(|found| (found.code, &found.segments) == (note.code, &note.segments));
    match note.code {
        Code::UncertainHeading => is_confirmed.then(|| note.clone().demoted_if(true)),
        _ => Some(note.clone()),
    }
}
