//! Finds limbs that are mirror images of what their names say.
//!
//! Physics cannot tell: sensors whose accelerometers all have the opposite sign describe a mirrored body
//! exactly. Anatomy can, as a knee bends one way and the right hip lies to the right of the left.

use crate::Error;
use crate::body::{Anatomy, Body, Part, Segment, Side};
use crate::initialisation::mountings::calibration::{Fit, MountingCalibration};
use crate::initialisation::mountings::search::search;
use crate::input::{Code, Finding};

/// The other side must lower the costs of the coarse search and of the fit by this much in all. The fit is
/// made only if the search alone lowers its cost by this much.
const LEAST_IMPROVEMENT: f64 = 9.5;
const WORTH_A_FIT: f64 = 1.0;
/// Two limbs on one girdle show their sides by where they hang, whatever they do, so less is enough.
const LEAST_IMPROVEMENT_OF_A_PAIR: f64 = 4.0;

/// Legs or arms.
struct Limbs {
    name: &'static str,
    has: fn(Part) -> bool,
}

const LIMBS: [Limbs; 2] = [
    Limbs { name: "leg", has: Part::is_in_leg },
    Limbs { name: "arm", has: |part| part.is_in_arm() || part == Part::Scapula },
];

impl Limbs {
    fn segments(&self, body: &Body) -> impl Iterator<Item = usize> {
        (0..body.segments().len())
            .filter(|segment| body.anatomy(*segment).is_some_and(|anatomy| (self.has)(anatomy.part)))
    }

    fn least_improvement(&self, body: &Body) -> f64 {
        let hang_from_the_trunk = |segment: &usize| {
            body.parent(*segment).is_some_and(|parent| self.segments(body).all(|own| own != parent))
        };
        if self.segments(body).filter(hang_from_the_trunk).count() > 1 {
            LEAST_IMPROVEMENT_OF_A_PAIR
        } else {
            LEAST_IMPROVEMENT
        }
    }

    /// The body with these limbs named for the other side.
    fn swapped(&self, body: &Body) -> Result<Body, Error> {
        let renamed =
            |name: &String| match Anatomy::from_name(name).filter(|anatomy| (self.has)(anatomy.part)) {
                Some(Anatomy { part, side }) => {
                    Anatomy { part, side: if side == Side::Left { Side::Right } else { Side::Left } }.name()
                }
                None => name.clone(),
            };
        let segment = |segment: &Segment| Segment {
            name: renamed(&segment.name),
            parent: segment.parent.as_ref().map(renamed),
            ..segment.clone()
        };
        body.renamed(body.segments().iter().map(segment).collect())
    }

    /// What the other side's names would lower the costs of a fit by.
    fn improvement(&self, calibration: &MountingCalibration, own: &Fit) -> Result<f64, Error> {
        let swapped = MountingCalibration { body: &self.swapped(calibration.body)?, ..*calibration };
        let coarse = own.start_cost - search(&swapped, &[]).cost;
        Ok(if coarse > WORTH_A_FIT { coarse + own.cost - swapped.fit(Vec::new())?.cost } else { coarse })
    }
}

/// The warning on mirrored limbs. `own` is the fit under their own names, without postures.
pub(super) fn warning(calibration: &MountingCalibration, own: &Fit) -> Option<Finding> {
    let body = calibration.body;
    // A limb that is filled in was made to bend the right way.
    let is_jointed = |limbs: &&Limbs| {
        limbs.segments(body).any(|segment| body.jointed_anatomy(segment).is_some())
            && limbs.segments(body).all(|segment| body.has_sensor(segment))
    };
    let improvements: Vec<(&Limbs, f64)> = LIMBS
        .iter()
        .filter(is_jointed)
        .map(|limbs| (limbs, limbs.improvement(calibration, own).unwrap_or_default()))
        .collect();
    let mirrored: Vec<&Limbs> = improvements
        .iter()
        .filter(|(limbs, improvement)| *improvement > limbs.least_improvement(body))
        .map(|(limbs, _)| *limbs)
        .collect();
    let names: Vec<&str> = mirrored.iter().map(|limbs| limbs.name).collect();
    let sign = match improvements.iter().all(|(_, improvement)| *improvement > -WORTH_A_FIT) {
        true => " Or else all accelerometers are negated, as an iPhone's are: then set `acc_sign = -1`.",
        false => "",
    };
    let message = format!(
        "Each {} moves as the mirror image of one, so joint angles are wrong. Left and right may be swapped: check the names.{sign}",
        names.join(" and each ")
    );
    let segments = mirrored.iter().flat_map(|limbs| limbs.segments(body)).map(|segment| body.name(segment));
    (!names.is_empty())
        .then(|| Finding { subject: String::new(), ..Finding::new(Code::Mirrored, message).about(segments) })
}

/// Whether the coarse search prefers the own names of all legs and arms.
pub(crate) fn is_refuted(calibration: &MountingCalibration) -> bool {
    let own = search(calibration, &[]).cost;
    let present = LIMBS.iter().filter(|limbs| limbs.segments(calibration.body).next().is_some());
    let swapped = present.filter_map(|limbs| limbs.swapped(calibration.body).ok());
    swapped
        .map(|body| search(&MountingCalibration { body: &body, ..*calibration }, &[]).cost)
        .all(|other| other > own + WORTH_A_FIT)
}
