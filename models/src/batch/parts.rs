//! Takes that do not fit one graph. Anatomy is fitted to the first guess of all of them, each is solved
//! under those mountings, and then the mountings are fitted again, to all the results.

use super::joint_graph::share_constants;
use super::{fusion, spans};
use crate::Error;
use crate::analysis::mounting::fit_mountings;
use crate::batch::Batch;
use crate::batch::plan::Plan;
use crate::body::Body;
use crate::input::Postures;
use crate::result::Reconstruction;

pub(super) fn solve(
    settings: &Batch,
    plan: &Plan,
    progress: &dyn Fn(f64),
) -> Result<Vec<Reconstruction>, Error> {
    let (body, mut known) = (plan.body(), plan.calibration());
    let Plan { takes, known: given, .. } = plan;
    let mut results = Vec::new();
    for take in 0..takes.len() {
        let progress = |share: f64| progress((take as f64 + share) / takes.len() as f64);
        results.push(spans::solve(settings, plan, take, &mut known, &progress)?);
    }
    share_joints(body, &mut results);
    share_constants(&mut results);
    if body.is_human() && !given.has_mountings(body) {
        let postures: Vec<Postures> = takes.iter().map(|take| take.postures_in_result()).collect();
        fit_mountings(body, &postures, given, &mut results)?;
    }
    Ok(results)
}

/// Gives every take the joint centres and lengths of all.
fn share_joints(body: &Body, results: &mut [Reconstruction]) {
    let mut fused = results[0].summary.clone();
    for (index, result) in results.iter().enumerate().skip(1) {
        fusion::fuse_joints(&mut fused, &result.summary, index as f64);
    }
    for summary in results.iter_mut().map(|result| &mut result.summary) {
        for (joint, fused) in summary.joints.values_mut().zip(fused.joints.values()) {
            (joint.in_parent, joint.in_parent_std) = (fused.in_parent, fused.in_parent_std);
            (joint.in_child, joint.in_child_std) = (fused.in_child, fused.in_child_std);
        }
        fusion::renew_lengths(body, summary);
    }
}
