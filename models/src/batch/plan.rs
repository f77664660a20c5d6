//! Everything that is settled before a graph is built: the first guess of each take, and of anatomy.

use std::ops::Range;

use crate::Error;
use crate::analysis::diagnosis;
use crate::batch::Batch;
use crate::batch::handover::Handovers;
use crate::body::{Body, HumanJoint};
use crate::faults::moved::{Moved, most_moved};
use crate::initialisation::Guess;
use crate::initialisation::joint_vectors::Centre;
use crate::initialisation::mountings::calibration::{Fit, MountingCalibration, doubt_warning};
use crate::initialisation::mountings::orientation_track::OrientationTrack;
use crate::input::calibration::Calibration;
use crate::input::{Code, Finding, Recording};
use crate::problem::Terms;
use crate::problem::model::given_world;
use crate::problem::shared_parameters::FreeGains;
use crate::result::Reconstruction;
use crate::signal::episodes::{Episode, outside};

/// When anatomy is part of a graph.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Anatomist {
    Always,
    Never,
}

#[derive(Clone)]
pub(crate) struct Plan<'a> {
    pub takes: Vec<&'a Recording>,
    pub guesses: Vec<Guess>,
    pub known: Calibration,
    pub terms: Terms,
    /// `None` if anatomy is not to be part of the graph.
    pub anatomy: Option<Fit>,
    /// What that was fitted to.
    pub orientations: Vec<OrientationTrack>,
    pub handovers: Handovers,
    pub gains: FreeGains,
}

impl<'a> Plan<'a> {
    pub fn new(
        takes: &[&'a Recording],
        settings: &Batch,
        known: Calibration,
        anatomist: Anatomist,
    ) -> Result<Self, Error> {
        let (body, terms) = (takes[0].body(), settings.terms.clone());
        let guesses = Guess::of_takes(takes, settings.interval(body), &known, terms.fixes().heading);
        let mut plan = Self {
            takes: takes.to_vec(),
            guesses,
            known,
            terms,
            anatomy: None,
            orientations: Vec::new(),
            handovers: Handovers::default(),
            gains: FreeGains::default(),
        };
        if anatomist == Anatomist::Always && body.is_human() {
            plan.fit_mountings()?;
        }
        let has_placed_map = given_world(takes[0], &Terms::default()).position;
        if plan.terms.fixes().heading && !has_placed_map { super::placement::place(&plan) } else { Ok(plan) }
    }

    pub fn body(&self) -> &'a Body {
        self.takes[0].body()
    }

    /// Fits anatomy to the guesses, and turns their limbs as that suggests.
    fn fit_mountings(&mut self) -> Result<(), Error> {
        let body = self.body();
        self.orientations = self
            .guesses
            .iter()
            .zip(&self.takes)
            .map(|(guess, take)| OrientationTrack::of_guess(guess, take.postures_in_result()))
            .collect();
        let fit = MountingCalibration {
            body,
            orientations: &self.orientations,
            centres: &self.guesses[0].joints,
            known: &self.known,
        }
        .run()?;
        for (guess, turns) in self.guesses.iter_mut().zip(&fit.turns) {
            for HumanJoint { child, .. } in body.human_joints() {
                guess.turn_joint(body, child, turns[child]);
            }
        }
        self.anatomy = Some(fit);
        Ok(())
    }

    /// The plan for some keyframes of one take, whose signals are `part`, under what is known by now.
    pub fn part<'b>(
        &self,
        take: usize,
        frames: Range<usize>,
        part: &'b Recording,
        known: Calibration,
        neighbours: [Option<&Reconstruction>; 2],
    ) -> Plan<'b> {
        let mut guess = self.guesses[take].part(frames.clone());
        let handovers = Handovers::new(self.body(), &guess, neighbours);
        handovers.turn(self.body(), &mut guess);
        Plan {
            takes: vec![part],
            guesses: vec![guess],
            known,
            terms: self.terms.clone(),
            anatomy: self.anatomy.as_ref().map(|fit| fit.part(take, frames)),
            orientations: Vec::new(),
            handovers,
            gains: FreeGains::default(),
        }
    }

    /// Gives each take's result what the camera covers, and all that there is to say about it.
    pub fn conclude(&self, results: &mut [Reconstruction]) {
        for (index, result) in results.iter_mut().enumerate() {
            let (take, guess) = (self.takes[index], &self.guesses[index]);
            if let Some((camera, guess)) = result.summary.camera.as_mut().zip(guess.camera.as_ref()) {
                let covered = outside(&guess.uncovered, take.extent());
                camera.covered = covered.iter().map(|Episode { start, end, .. }| [*start, *end]).collect();
                result.summary.observed.position = guess.uncovered.is_empty() || self.terms.fixes().position;
            }
            result.summary.note_repairs(take, take.extent().start);
            let on_anatomy = self.anatomy.iter().flat_map(|fit| &fit.notes);
            let doubt = doubt_warning(self.body(), |segment| result.summary.segments[segment].mounting_std);
            result.summary.add_findings(take.findings().iter().chain(on_anatomy).cloned().chain(doubt));
            if self.anatomy.iter().flat_map(|fit| &fit.held).all(|held| held.take != index) {
                result.summary.add_findings(diagnosis::unanchored_arms(self.body()));
            }
            let diagnosed = diagnosis::of_result(self.body(), result);
            // What the first guess feared of a heading counts only as far as the result bears it out.
            let borne_out = |feared: &Finding| match feared.code {
                Code::UncertainHeading => diagnosed
                    .iter()
                    .any(|found| (found.code, &found.segments) == (feared.code, &feared.segments))
                    .then(|| feared.clone().noted_if(true)),
                _ => Some(feared.clone()),
            };
            let guessed: Vec<Finding> = guess.notes.iter().filter_map(borne_out).collect();
            result.summary.add_findings(guessed.into_iter().chain(diagnosed));
        }
    }

    /// The sensor and take that most plainly depart from [`Self::calibration`].
    pub fn most_moved(&self) -> Result<Option<Moved>, Error> {
        let centres: Vec<&[Centre]> = self.guesses.iter().map(|guess| &guess.own_joints[..]).collect();
        most_moved(self.body(), &self.orientations, &centres, &self.calibration())
    }

    /// What is known so far, as a calibration for parts of the same strapping.
    pub fn calibration(&self) -> Calibration {
        let (body, mut known) = (self.body(), self.known.clone());
        let Some(fit) = &self.anatomy else { return known };
        known
            .segments
            .iter_mut()
            .zip(&fit.mountings)
            .for_each(|(segment, mounting)| segment.mounting = *mounting);
        for joint in body.human_joints() {
            let segment = &mut known.segments[joint.child];
            segment.habit = fit.habits[joint.child];
            segment.standing = segment.standing.or(fit.standing(&self.orientations, joint));
        }
        known
    }
}
