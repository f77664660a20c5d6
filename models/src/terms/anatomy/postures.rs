//! The postures that calibrate a person: which moments they are, and what is believed of them.
//!
//! Both are judged against a fit that used no posture. A still period is the N-pose only if that fit
//! allows it, and whatever plainly departs from the usual N-pose is measured, not corrected.

use kinegraph_solvers::{Graph, Noise};
use nalgebra::{UnitQuaternion, Vector3};

use crate::Error;
use crate::body::habits::{Habits, Spread};
use crate::body::{Anatomy, Body, HumanJoint, Part};
use crate::factors::{Articulation, Attitude, HeldAngle};
use crate::recording::calibration::{Calibration, Known};
use crate::recording::{Code, Finding};
use crate::signal::episodes::Episode;
use crate::terms::anatomy::person::{Person, Sides};
use crate::terms::anatomy::sketch::Sketch;
use crate::terms::anatomy::survey::Fit;
use crate::terms::priors::{anatomy as prior, outliers};

/// Beyond this many standard deviations from a posture, a segment or joint is not holding it.
const UNUSUAL: f64 = 2.5;
/// A segment whose long axis is less certain than this can neither confirm nor refute a posture, in rad.
const BLIND: f64 = 30.0_f64.to_radians();

/// In a shorter still period than this, in s, the legs may be as the last step left them.
const PROPER_STAND: f64 = 2.0;

/// A posture at one moment of one take.
#[derive(Clone, Debug)]
pub(crate) struct Held {
    pub take: usize,
    pub row: usize,
    pub time: f64,
    pub is_t_pose: bool,
    /// Per segment: whether its lean, and each angle of its joint, are taken to be the posture's.
    leans: Vec<bool>,
    angles: Vec<[bool; 3]>,
}

/// The direction of a segment that points up in a posture.
pub(crate) fn up_in_posture(anatomy: Anatomy, is_t_pose: bool) -> Vector3<f64> {
    anatomy.in_posture(is_t_pose).inverse() * Vector3::y()
}

/// How far a segment leans in a posture, in rad. `None` if its joint's angles say so instead.
fn lean_in_posture(body: &Body, segment: usize, part: Part) -> Option<f64> {
    match part.is_in_arm() {
        true => body.jointed_anatomy(segment).is_none().then_some(prior::HANGING_LEAN),
        false => Some(if part == Part::Thorax { prior::THORAX_LEAN } else { prior::STANDING_LEAN }),
    }
}

/// The furthest that a segment leans in anyone's N-pose, a patient's included, in rad.
fn furthest_lean(part: Part) -> f64 {
    match part {
        Part::Forearm | Part::Hand | Part::Foot | Part::Head | Part::Scapula => 65.0_f64.to_radians(),
        _ => 35.0_f64.to_radians(),
    }
}

impl Held {
    pub fn keeps_lean(&self, segment: usize) -> bool {
        self.leans[segment]
    }

    /// Whether this is a joint's N-pose, however unusual.
    pub fn shows_standing(&self, child: usize) -> bool {
        !self.is_t_pose && self.axes(child).next().is_some()
    }

    /// The angles of a joint that are taken to be the posture's.
    pub fn axes(&self, child: usize) -> impl Iterator<Item = usize> {
        (0..3).filter(move |axis| self.angles[child][*axis])
    }

    /// Adds the posture's factors. `attitude(segment, as_child)` is a sensor's orientation at its moment.
    pub fn add_to(
        &self,
        graph: &mut Graph,
        body: &Body,
        person: &Person,
        attitude: impl Fn(usize, bool) -> Attitude,
    ) -> Result<(), Error> {
        for segment in body.outward().filter(|segment| self.leans[*segment]) {
            let Some(anatomy) = body.anatomy(segment) else { continue };
            let has_no_angles = self.axes(segment).next().is_none();
            if let Some(lean) = lean_in_posture(body, segment, anatomy.part)
                .or(has_no_angles.then_some(prior::HANGING_LEAN))
                .filter(|_| person.known.mounting(segment).is_none() || !body.has_sensor(segment))
            {
                let bone = person.bone(segment, attitude(segment, false));
                person.expect_upright(graph, bone, up_in_posture(anatomy, self.is_t_pose), lean)?;
            }
        }
        for human in body.human_joints() {
            let sides = Sides { parent: attitude(human.parent, false), child: attitude(human.child, true) };
            let joint = person.articulation(human, sides);
            let joint =
                if self.is_t_pose { Articulation { chart: joint.chart.in_t_pose(), ..joint } } else { joint };
            for axis in self.axes(human.child) {
                let Some(Spread { mean, deviation }) = self.expected(human, &person.known, axis) else {
                    continue;
                };
                graph.add_factor(
                    HeldAngle { joint, axis, angle: mean },
                    Noise::isotropic(deviation).with_loss(outliers::POSE),
                )?;
            }
        }
        Ok(())
    }

    /// One angle of a joint in this posture: the person's own, if a calibration has it.
    pub fn expected(&self, joint: HumanJoint, known: &Calibration, axis: usize) -> Option<Spread> {
        let usual = Habits::of(joint.anatomy.part).freedoms[axis].standing;
        if self.is_t_pose {
            // An arm that is held out is level, and has none of the hanging one's slack.
            let is_shoulder = joint.anatomy.part == Part::UpperArm;
            return usual.map(|usual| if is_shoulder { Spread { mean: 0.0, ..usual } } else { usual });
        }
        let own = known.segments[joint.child].standing;
        own.map(|angles| Spread { mean: angles[axis], deviation: prior::REPEATED }).or(usual)
    }
}

/// The postures to use, and what to tell the user about them.
#[derive(Default)]
pub(crate) struct Choice {
    pub held: Vec<Held>,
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
pub(crate) struct Judge<'a> {
    pub body: &'a Body,
    pub sketches: &'a [Sketch],
    pub fit: &'a Fit,
    /// Whether the mountings come from a calibration, which leaves a posture only the headings to tell.
    pub is_calibrated: bool,
}

impl Judge<'_> {
    fn mounting(&self, segment: usize) -> Known<UnitQuaternion<f64>> {
        self.fit.mountings[segment].unwrap_or_default()
    }

    /// The deviation of a segment's long axis, in rad.
    fn doubt(&self, segment: usize) -> f64 {
        self.mounting(segment).deviations.xz().max()
    }

    /// The angle between a segment's long axis and the vertical, less that of the posture.
    fn lean(&self, held: &Held, segment: usize, anatomy: Anatomy) -> f64 {
        let up = self.mounting(segment).value.inverse() * self.sketches[held.take].up(segment, held.row);
        (up.angle(&Vector3::y()) - up_in_posture(anatomy, held.is_t_pose).angle(&Vector3::y())).abs()
    }

    fn humans(&self) -> impl Iterator<Item = (usize, Anatomy)> {
        self.body.outward().filter_map(|segment| Some((segment, self.body.anatomy(segment)?)))
    }

    /// The segments that cannot be in the posture.
    fn contradicting(&self, held: &Held) -> Vec<(usize, Anatomy)> {
        let is_off = |&(segment, anatomy): &(usize, Anatomy)| {
            held.leans[segment]
                && self.lean(held, segment, anatomy)
                    > furthest_lean(anatomy.part).max(UNUSUAL * self.doubt(segment))
        };
        self.humans().filter(is_off).collect()
    }

    fn at(&self, take: usize, [start, end]: [f64; 2], is_t_pose: bool) -> Held {
        let (sketch, count) = (&self.sketches[take], self.body.segments().len());
        // A causal method knows more by the second half.
        let row = sketch.row(start + 0.75 * (end - start));
        Held {
            take,
            row,
            time: sketch.times[row],
            is_t_pose,
            leans: sketch.present.iter().map(|present| present[row]).collect(),
            angles: (0..count)
                .map(|child| {
                    [self.body.parent(child).is_some_and(|parent| sketch.shows(parent, child, row)); 3]
                })
                .collect(),
        }
    }

    /// Lets go of each lean and each flexion that is unusual, and says so.
    fn release(&self, held: &mut Held, notes: &mut Vec<Finding>) {
        for (segment, anatomy) in self.humans() {
            let usual = lean_in_posture(self.body, segment, anatomy.part);
            let is_unusual =
                |usual: f64| self.lean(held, segment, anatomy) > UNUSUAL * usual.hypot(self.doubt(segment));
            held.leans[segment] &= !usual.is_some_and(is_unusual);
        }
        for joint in
            self.body.human_joints().filter(|joint| matches!(joint.anatomy.part, Part::Forearm | Part::Shank))
        {
            let habits = Habits::of(joint.anatomy.part);
            let usual =
                habits.freedoms[0].standing.map_or(prior::STANDING_LEAN, |standing| standing.deviation);
            let flexion = self.fit.angles(self.sketches, joint, held.take, held.row)[0];
            let deviation = usual.hypot(self.doubt(joint.parent)).hypot(self.doubt(joint.child));
            if held.angles[joint.child][0] && flexion - habits.standing()[0] > UNUSUAL * deviation {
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
        for (take, sketch) in self.sketches.iter().enumerate() {
            for (span, is_t_pose, key) in
                [(sketch.postures.n_pose, false, "n_pose"), (sketch.postures.t_pose, true, "t_pose")]
            {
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
    fn settled(&self, mut stands: impl Iterator<Item = (Held, [f64; 2])>) -> Option<(Held, [f64; 2])> {
        let first = stands.next()?;
        let is_proper = |(held, [start, end]): &(Held, [f64; 2])| {
            end - start >= PROPER_STAND && held.leans == first.0.leans
        };
        let proper = (self.has_legs() && !is_proper(&first)).then(|| stands.find(is_proper)).flatten();
        proper.or(Some(first))
    }

    /// A still period as the N-pose, if it can be one. While the legs stand, an arm may be up to something else.
    fn standing(&self, take: usize, span: [f64; 2]) -> Option<Held> {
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
        let mut periods: Vec<(usize, Vec<[f64; 2]>)> =
            self.sketches.iter().map(|sketch| sketch.still_periods(self.body)).enumerate().collect();
        periods.sort_by_key(|(take, spans)| {
            spans.iter().map(|[start, end]| end - start).sum::<f64>() < 0.5 * self.sketches[*take].duration()
        });
        let spans = periods.iter().flat_map(|(take, spans)| spans.iter().map(|span| (*take, *span)));
        let Some((held, [start, end])) =
            self.settled(spans.filter_map(|(take, span)| Some((self.standing(take, span)?, span))))
        else {
            let note = "No still standing period was found, so joint angles are calibrated by joint centres and axes alone, and may have constant offsets. Set `n_pose` if there is one.";
            return Choice { held: Vec::new(), notes: vec![Finding::new(Code::NoPosture, note)] };
        };
        let place =
            if self.sketches.len() > 1 { format!(" of take {}", held.take + 1) } else { String::new() };
        let origin = self.sketches[held.take].times[0];
        let span = (self.sketches.len() == 1).then_some(Episode::new(origin + start, origin + end));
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
        choice
    }
}
