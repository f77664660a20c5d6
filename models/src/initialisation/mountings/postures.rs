//! The postures that calibrate a person: which moments they are, and which of their angles are assumed.
//!
//! Both are judged against a fit that used no posture. A still period is the N-pose only if that fit
//! allows it, and whatever plainly departs from the usual N-pose is measured, not corrected.

use nalgebra::{UnitQuaternion, Vector3};

use crate::anatomy::posture::{HeldPosture, lean_in_posture, up_in_posture};
use crate::body::joint_angle_prior::JointAnglePrior;
use crate::body::{Anatomy, Body, Part};
use crate::initialisation::mountings::calibration::Fit;
use crate::initialisation::mountings::orientation_track::OrientationTrack;
use crate::input::MeasuredAngles;
use crate::input::calibration::Known;
use crate::input::{Code, Finding};
use crate::priors::anatomy as prior;
use crate::signal::episodes::Episode;

/// Beyond this many standard deviations from a posture, a segment or joint is not holding it.
const UNUSUAL: f64 = 2.5;
/// A segment whose long axis is less certain than this can neither confirm nor refute a posture, in rad.
const BLIND: f64 = 30.0_f64.to_radians();

/// In a shorter still period than this, in s, the legs may be as the last step left them.
const PROPER_STAND: f64 = 2.0;

/// The furthest that a segment leans in anyone's N-pose, a patient's included, in rad.
fn furthest_lean(part: Part) -> f64 {
    match part {
        Part::Forearm | Part::Hand | Part::Foot | Part::Head | Part::Scapula => 65.0_f64.to_radians(),
        _ => 35.0_f64.to_radians(),
    }
}

/// The postures to use, and what to tell the user about them.
#[derive(Default)]
pub(crate) struct Choice {
    pub held: Vec<HeldPosture>,
    pub notes: Vec<Finding>,
}

/// The note on a still period that was taken as the N-pose, in seconds since the start of a `place`.
pub(crate) fn found_note([start, end]: [f64; 2], place: &str) -> Finding {
    let message = format!(
        "The still period from {start:.2} s to {end:.2} s{place} was taken as the N-pose, which joint angles are calibrated by. Set `n_pose` to choose another."
    );
    Finding::new(Code::Posture, message)
}

/// Judges postures by a fit that used none.
pub(crate) struct PostureSelector<'a> {
    pub body: &'a Body,
    pub orientations: &'a [OrientationTrack],
    pub fit: &'a Fit,
    /// Whether the mountings come from a calibration, which leaves a posture only the headings to tell.
    pub is_calibrated: bool,
}

impl PostureSelector<'_> {
    fn mounting(&self, segment: usize) -> Known<UnitQuaternion<f64>> {
        self.fit.mountings[segment].unwrap_or_default()
    }

    /// The deviation of a segment's long axis, in rad.
    fn doubt(&self, segment: usize) -> f64 {
        self.mounting(segment).deviations.xz().max()
    }

    /// The angle between a segment's long axis and the vertical, less that of the posture.
    fn lean(&self, held: &HeldPosture, segment: usize, anatomy: Anatomy) -> f64 {
        let up = self.mounting(segment).value.inverse() * self.orientations[held.take].up(segment, held.row);
        (up.angle(&Vector3::y()) - up_in_posture(anatomy, held.is_t_pose).angle(&Vector3::y())).abs()
    }

    fn humans(&self) -> impl Iterator<Item = (usize, Anatomy)> {
        self.body.outward().filter_map(|segment| Some((segment, self.body.anatomy(segment)?)))
    }

    /// The segments that cannot be in the posture.
    fn contradicting(&self, held: &HeldPosture) -> Vec<(usize, Anatomy)> {
        let is_off = |&(segment, anatomy): &(usize, Anatomy)| {
            held.leans[segment]
                && self.lean(held, segment, anatomy)
                    > furthest_lean(anatomy.part).max(UNUSUAL * self.doubt(segment))
        };
        self.humans().filter(is_off).collect()
    }

    /// The angles that were measured for a take's N-pose: its own, or else those that any other take gives.
    fn measured(&self, take: usize) -> MeasuredAngles {
        let tracks = [&self.orientations[take]].into_iter().chain(self.orientations);
        tracks.map(|track| track.postures.measured).find(|measured| !measured.is_empty()).unwrap_or_default()
    }

    /// What to say if measured angles have no effect.
    fn unused_measurements(&self, held: &[HeldPosture]) -> Option<Finding> {
        let (code, reason) = match self.is_calibrated {
            true => (Code::Posture, "the calibration gives the mountings"),
            false => (Code::NoPosture, "there is no N-pose. Set `n_pose`"),
        };
        let is_unused =
            !self.measured(0).is_empty() && (self.is_calibrated || held.iter().all(|held| held.is_t_pose));
        is_unused.then(|| Finding::new(code, format!("The measured angles were not used, as {reason}.")))
    }

    fn at(&self, take: usize, [start, end]: [f64; 2], is_t_pose: bool) -> HeldPosture {
        let (orientation_track, count) = (&self.orientations[take], self.body.segments().len());
        // A causal method knows more by the second half.
        let row = orientation_track.row(start + 0.75 * (end - start));
        HeldPosture {
            take,
            row,
            time: orientation_track.times[row],
            times: orientation_track.times[orientation_track.row(start)..=orientation_track.row(end)]
                .to_vec(),
            is_t_pose,
            measured: if is_t_pose { MeasuredAngles::default() } else { self.measured(take) },
            leans: orientation_track.present.iter().map(|present| present[row]).collect(),
            angles: (0..count)
                .map(|child| {
                    [self.body
                        .parent(child)
                        .is_some_and(|parent| orientation_track.shows(parent, child, row));
                        3]
                })
                .collect(),
        }
    }

    /// Lets go of each lean and each flexion that is unusual, and says so.
    fn release(&self, held: &mut HeldPosture, notes: &mut Vec<Finding>) {
        for (segment, anatomy) in self.humans() {
            let usual = lean_in_posture(self.body, segment, anatomy.part);
            let is_unusual =
                |usual: f64| self.lean(held, segment, anatomy) > UNUSUAL * usual.hypot(self.doubt(segment));
            held.leans[segment] &= !usual.is_some_and(is_unusual);
        }
        for joint in
            self.body.human_joints().filter(|joint| matches!(joint.anatomy.part, Part::Forearm | Part::Shank))
        {
            let angle_prior = JointAnglePrior::of(joint.anatomy.part);
            let usual =
                angle_prior.freedoms[0].standing.map_or(prior::STANDING_LEAN, |standing| standing.deviation);
            let flexion = self.fit.angles(self.orientations, joint, held.take, held.row)[0];
            let deviation = usual.hypot(self.doubt(joint.parent)).hypot(self.doubt(joint.child));
            let is_assumed = held.angles[joint.child][0] && held.measured.of(joint.anatomy)[0].is_none();
            if is_assumed && flexion - angle_prior.standing()[0] > UNUSUAL * deviation {
                held.angles[joint.child][0] = false;
                (held.leans[joint.parent], held.leans[joint.child]) = (false, false);
                let degrees = flexion.to_degrees();
                let message = format!(
                    "it is bent by about {degrees:.0}° in the calibration posture. That was taken as measured, not as straight."
                );
                notes.push(Finding::new(Code::Posture, message).about_joint(self.body, joint.child));
            }
        }
    }

    fn declared(&self) -> Choice {
        let mut choice = Choice::default();
        for (take, orientation_track) in self.orientations.iter().enumerate() {
            for (span, is_t_pose, key) in [
                (orientation_track.postures.n_pose, false, "n_pose"),
                (orientation_track.postures.t_pose, true, "t_pose"),
            ] {
                let Some(held) = span.map(|span| self.at(take, span, is_t_pose)) else { continue };
                let names: Vec<&str> =
                    self.contradicting(&held).iter().map(|(segment, _)| self.body.name(*segment)).collect();
                if !names.is_empty() {
                    let message = format!(
                        "the joint centres contradict the declared `{key}`, so joint angles are doubtful. Check its span."
                    );
                    choice.notes.push(Finding::new(Code::PostureMisfit, message).about(names));
                }
                choice.held.push(held);
            }
        }
        choice
    }

    fn has_legs(&self) -> bool {
        self.humans().any(|(_, anatomy)| matches!(anatomy.part, Part::Thigh | Part::Shank))
    }

    /// The first of some stands, unless that is a mere pause between steps and a proper one follows.
    fn settled(
        &self,
        mut stands: impl Iterator<Item = (HeldPosture, [f64; 2])>,
    ) -> Option<(HeldPosture, [f64; 2])> {
        let first = stands.next()?;
        let is_proper = |(held, [start, end]): &(HeldPosture, [f64; 2])| {
            end - start >= PROPER_STAND && held.leans == first.0.leans
        };
        let proper = (self.has_legs() && !is_proper(&first)).then(|| stands.find(is_proper)).flatten();
        proper.or(Some(first))
    }

    /// A still period as the N-pose, if it can be one. While the legs stand, an arm may be up to something else.
    fn standing(&self, take: usize, span: [f64; 2]) -> Option<HeldPosture> {
        let mut held = self.at(take, span, false);

        for (_, off) in self.contradicting(&held) {
            if !(off.part.is_in_arm() && self.has_legs()) {
                return None;
            }
            for (segment, _) in
                self.humans().filter(|(_, anatomy)| anatomy.part.is_in_arm() && anatomy.side == off.side)
            {
                (held.leans[segment], held.angles[segment]) = (false, [false; 3]);
            }
        }
        Some(held)
    }

    /// The first still period that can be the N-pose. A take that is mostly still was recorded for that.
    fn found(&self) -> Choice {
        let mut periods: Vec<(usize, Vec<[f64; 2]>)> = self
            .orientations
            .iter()
            .map(|orientation_track| orientation_track.still_periods(self.body))
            .enumerate()
            .collect();
        periods.sort_by_key(|(take, spans)| {
            spans.iter().map(|[start, end]| end - start).sum::<f64>()
                < 0.5 * self.orientations[*take].duration()
        });
        let spans = periods.iter().flat_map(|(take, spans)| spans.iter().map(|span| (*take, *span)));
        let Some((held, [start, end])) =
            self.settled(spans.filter_map(|(take, span)| Some((self.standing(take, span)?, span))))
        else {
            let note = "No still standing period was found, so joint angles are calibrated by joint centres and axes alone, and may have constant offsets. Set `n_pose` if there is one.";
            return Choice { held: Vec::new(), notes: vec![Finding::new(Code::NoPosture, note)] };
        };
        let place =
            if self.orientations.len() > 1 { format!(" of take {}", held.take + 1) } else { String::new() };
        let origin = self.orientations[held.take].times[0];
        let span = (self.orientations.len() == 1).then_some(Episode::new(origin + start, origin + end));
        let mut notes = vec![found_note([start, end], &place).during(span.as_slice())];
        let is_blind = |(segment, anatomy): &(usize, Anatomy)| {
            anatomy.part.usual_length().is_some() && self.doubt(*segment) > BLIND
        };
        let blind: Vec<&str> =
            self.humans().filter(is_blind).map(|(segment, _)| self.body.name(segment)).collect();
        if !blind.is_empty() {
            let message = "too little motion to confirm that this was an N-pose. If it was none, joint angles are far off.";
            notes.push(Finding::new(Code::NoPosture, message).about(blind));
        }
        Choice { held: vec![held], notes }
    }

    /// The declared postures, or else one that is found.
    pub fn choose(&self) -> Choice {
        let mut choice = self.declared();
        if choice.held.is_empty() {
            choice = self.found();
            if self.is_calibrated {
                choice.notes.clear();
            }
        }
        if !self.is_calibrated {
            choice.held.iter_mut().for_each(|held| self.release(held, &mut choice.notes));
        }
        choice.notes.extend(self.unused_measurements(&choice.held));
        choice
    }
}
