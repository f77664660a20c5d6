//! The lengths that a span with the hands together adds to a result. A graph has that span as a link. The result of a
//! method without one gets a fit of its own.

use std::ops::Range;

use nalgebra::{Point3, Vector3};

use crate::analysis::closed_chain::{Closure, JoinedHands, LinkLength};
use crate::body::{Anatomy, Body, Part, Side};
use crate::input::{Code, Finding, Link};
use crate::result::{Reconstruction, Summary};

/// From the wrist to the middle of the palm, in m.
const PALM: f64 = 0.07;
/// The deviation of a length that no joints showed, and what soft tissue adds to one that they did, in m.
const UNSEEN: f64 = 0.05;
const SOFT_TISSUE: f64 = 0.01;
/// The time in which the palms' hold on each other changes, in s.
const SPACING: f64 = 0.2;
/// About a second's worth of those.
const FEWEST_POSES: usize = 5;

/// A point or a direction that is fixed to a sensor.
struct Fixed {
    segment: usize,
    vector: Vector3<f64>,
}

#[derive(Default)]
struct Arms {
    /// The right one, then the left one.
    shoulders: Vec<Fixed>,
    links: Vec<Fixed>,
    priors: Vec<LinkLength>,
}

/// The direction from a segment's lower joint to its upper one, if it has both.
fn between_joints(body: &Body, summary: &Summary, segment: usize) -> Option<Vector3<f64>> {
    let lower = summary.joints.get(body.name(body.children(segment).next()?))?;
    (summary.joints.get(body.name(segment))?.in_child - lower.in_parent).try_normalize(0.0)
}

impl Arms {
    fn find(body: &Body, summary: &Summary) -> Option<Self> {
        let mut arms = Self::default();
        for side in [Side::Right, Side::Left] {
            let [upper_arm, forearm, hand] = [Part::UpperArm, Part::Forearm, Part::Hand]
                .map(|part| body.index(&Anatomy { part, side }.name()));
            let shoulder = summary.joints.get(body.name(upper_arm?))?.in_child;
            arms.shoulders.push(Fixed { segment: upper_arm?, vector: shoulder });
            for segment in [upper_arm?, forearm?].into_iter().chain(hand) {
                let (entry, part) = (&summary.segments[segment], body.anatomy(segment)?.part);
                let beyond = if part == Part::Forearm && hand.is_none() { PALM } else { 0.0 };
                let usual =
                    LinkLength { length: part.usual_length().unwrap_or(PALM) + beyond, deviation: UNSEEN };
                let deviation = entry.length_std.unwrap_or_default().hypot(SOFT_TISSUE);
                arms.priors.push(entry.length.map_or(usual, |length| LinkLength { length, deviation }));
                let up = between_joints(body, summary, segment).unwrap_or(entry.mounting? * Vector3::y());
                arms.links.push(Fixed { segment, vector: up * -side.sign() });
            }
        }
        Some(arms)
    }

    fn poses(&self, result: &Reconstruction, rows: Range<usize>) -> Vec<JoinedHands> {
        let mut poses = Vec::new();
        let mut last = f64::NEG_INFINITY;
        for row in rows {
            if result.times[row] - last < SPACING {
                continue;
            }
            last = result.times[row];
            let pose = |fixed: &Fixed| result.tracks[fixed.segment].poses[row];
            let point = |fixed: &Fixed| pose(fixed) * Point3::from(fixed.vector);
            poses.push(JoinedHands {
                shoulders: point(&self.shoulders[0]) - point(&self.shoulders[1]),
                directions: self.links.iter().map(|link| pose(link) * link.vector).collect(),
            });
        }
        poses
    }
}

/// The arms and their closure, or why there is none.
fn close(body: &Body, rows: Range<usize>, result: &Reconstruction) -> Result<(Arms, Closure), String> {
    let lacking = || "it needs a second or more, and both arms joined to a trunk.".to_owned();
    let arms = Arms::find(body, &result.summary).ok_or_else(lacking)?;
    let poses = arms.poses(result, rows);
    if poses.len() < FEWEST_POSES {
        return Err(lacking());
    }
    let closure = Closure::fit(&arms.priors, poses).map_err(|error| format!("{error}."))?;
    if !closure.is_plausible() {
        let gap = 100.0 * closure.gap;
        return Err(format!(
            "no plausible lengths bring the palms together ({gap:.0} cm remain). Check its span."
        ));
    }
    Ok((arms, closure))
}

/// Reads the lengths from the link between the arms, if the summary has one.
fn lengths_from_link(body: &Body, summary: &mut Summary) -> Option<()> {
    let hands = Link::between_hands(body)?;
    let link = summary.links.iter().rfind(|link| link.segments.iter().eq(hands.names()))?.clone();
    for (index, name) in link.segments.iter().enumerate().filter(|_| link.has_held()) {
        let (last, joint) = (body.index(name)?, summary.joints.get(name)?);
        let (span, own) = (link.points[index] - joint.in_child, &mut summary.segments[last]);
        own.closed_chain_length = Some(span.norm());
        own.closed_chain_length_std =
            Some(link.points_std[index].component_mul(&span.normalize()).norm().hypot(SOFT_TISSUE));
        let is_in_arm =
            |segment: &usize| body.anatomy(*segment).is_some_and(|anatomy| anatomy.part.is_in_arm());
        for segment in body.lineage(last).skip(1).take_while(is_in_arm) {
            let above = &mut summary.segments[segment];
            (above.closed_chain_length, above.closed_chain_length_std) = (above.length, above.length_std);
        }
    }
    Some(())
}

/// Puts the lengths, or a warning, into the summary.
pub(super) fn measure_arms(body: &Body, rows: Range<usize>, result: &mut Reconstruction) {
    if lengths_from_link(body, &mut result.summary).is_some() {
        return;
    }
    match close(body, rows, result) {
        Ok((arms, closure)) => {
            for (link, found) in arms.links.iter().zip(closure.lengths) {
                let entry = &mut result.summary.segments[link.segment];
                entry.closed_chain_length = Some(found.length);
                entry.closed_chain_length_std = Some(found.deviation);
            }
        }
        Err(cause) => result.summary.add_findings([Finding::new(
            Code::PostureMisfit,
            format!("`hands_together` was not used: {cause}"),
        )]),
    }
}
