//! The initialisation stage: a first guess from the raw signals, close enough for Gauss–Newton.
//!
//! Each sensor's [`attitude`] gives its tilt, but a heading of its own. The velocity change of a
//! joint centre is one vector seen from two sensors: its heading-free parts give the
//! [`joint_vectors`], and its direction then gives the relative [`heading`].

pub(crate) mod attitude;
pub(crate) mod axes;
pub(crate) mod compass;

mod estimate;
pub(crate) mod facing;
pub(crate) mod gaps;
pub(crate) mod heading;
pub(crate) mod joint_history;
pub(crate) mod joint_vectors;
pub(crate) mod latent;
pub(crate) mod mountings;
mod moves;
mod north;
mod parts;
pub(crate) mod source;
mod states;

pub(crate) mod tracks;

pub(crate) use estimate::InitialEstimate;

use std::ops::Range;

use nalgebra::{UnitQuaternion, Vector3};
use rayon::prelude::*;

use self::axes::JointAxes;
use self::compass::CompassGuess;
use self::gaps::{JointPose, Orientations};
use self::joint_vectors::{Centre, Intervals, JointFit, find_centre};
use self::source::SourceGuess;
use self::states::{child_states, root_states};
use crate::input::Block;

use self::tracks::Tracks;
use crate::body::{Body, JointKind};
use crate::inertial::NavState;
use crate::inertial::sensor_errors::ImuErrors;
use crate::initialisation::joint_history::JointHistory;
use crate::input::calibration::{Calibration, Known};
use crate::input::spacing::Spacing;
use crate::input::{Code, Finding};

use crate::signal::episodes::Episode;

/// Sensors that share less than this of a joint's acceleration see mostly their own wobble, unless the
/// acceleration is above what soft tissue can give, in m/s².
const LEAST_AGREEMENT: f64 = 0.3;
pub(crate) const VIGOROUS: f64 = 1.2;
/// A joint shows its heading once less than this of an unknown one remains, in rad².
const HEADING_SHOWN: f64 = 1e-4;
/// A turn about the vertical that a segment still needs, with its standard deviation, in rad.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HeadingEstimate {
    pub turn: f64,
    pub deviation: f64,
}

/// Values for every variable of a body.
#[derive(Clone, Debug)]
pub(crate) struct Guess {
    /// Of the keyframes, evenly spaced.
    pub times: Vec<f64>,
    /// Per segment and keyframe.
    pub states: Vec<Vec<NavState>>,
    /// The same for whether its sensor was recording.
    pub present: Vec<Vec<bool>>,
    /// Per child segment.
    pub usual_poses: Vec<JointPose>,

    pub errors: Vec<ImuErrors>,
    /// Per child segment.
    pub joints: Vec<Centre>,
    /// The same from this take alone.
    pub own_joints: Vec<Centre>,
    /// Per child segment, what is known of its heading against its parent's.
    pub headings: Vec<Vec<HeadingEstimate>>,
    /// Per child segment: see [`JointFit::agreement`].
    agreements: Vec<f64>,
    /// Per child segment: see [`JointFit::rms_acceleration`].
    pub rms_accelerations: Vec<f64>,
    /// Per child segment, where the joint has axes and the motion shows them.
    pub axes: Vec<Option<JointAxes>>,
    /// Per root whose facing only walking shows: the axis to the right, in its sensor's frame.
    pub rights: Vec<Option<Vector3<f64>>>,
    pub compass: Option<CompassGuess>,
    /// Of segments whose joint shows their heading poorly, or not at all.
    pub limb_compasses: Vec<CompassGuess>,
    /// Those that can be used. The first one of a frame, and of a group of parts, leads the others.
    pub sources: Vec<SourceGuess>,
    pub notes: Vec<Finding>,
}

/// The warning on a joint whose two sensors do not describe one motion.
pub(crate) fn misfit_warning(body: &Body, child: usize, symptom: &str) -> Finding {
    let message = format!(
        "the residuals do not fit, as the two sensors {symptom}. Check for swapped files, a negated axis or a loose strap."
    );
    Finding::new(Code::JointMisfit, message).about_joint(body, child)
}

/// A joint's centre, if the user or a calibration gives both vectors.
fn known_centre(body: &Body, calibration: &Calibration, child: usize) -> Option<Centre> {
    let (segment, earlier) = (&body.segments()[child], calibration.segments[child].joint);
    let exact = |vector: Option<Vector3<f64>>| vector.map(|vector| Known::new(vector, None));
    Some(Centre::known(
        exact(segment.in_parent).or(earlier.map(|joint| joint.in_parent))?,
        exact(segment.in_child).or(earlier.map(|joint| joint.in_child))?,
    ))
}

/// The entries with some indices.
fn pick<T: Copy>(all: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|index| all[*index]).collect()
}

/// One joint in one take.
struct JointGuess {
    centre: Centre,
    own_centre: Centre,
    fit: JointFit,
}

/// A joint in each of some takes, which share its centre.
fn guess_joint(takes: &[Tracks], parent: usize, child: usize, known: Option<Centre>) -> Vec<JointGuess> {
    let intervals: Vec<Intervals> = takes.iter().map(|take| take.intervals(parent, child)).collect();
    let centre = known.unwrap_or_else(|| find_centre(&intervals.iter().collect::<Vec<_>>()));
    let of_take = |(take, tracks): (&Intervals, &Tracks)| JointGuess {
        centre,
        own_centre: if takes.len() == 1 && known.is_none() { centre } else { find_centre(&[take]) },
        fit: match tracks.share_level(parent, child) {
            true => JointFit::in_one_level(centre.vectors, tracks.times.len()),
            false => take.judge(centre.vectors),
        },
    };
    intervals.iter().zip(takes).map(of_take).collect()
}

impl Guess {
    /// Guesses the motion in each take of one strapping.
    /// If `world_is_given`, something else defines the world's axes, whichever way north is.
    pub fn of_takes(
        takes: &[Block],
        spacing: Spacing,
        calibration: &Calibration,
        world_is_given: bool,
    ) -> Vec<Self> {
        let body = takes[0].body();
        let mut tracks: Vec<Tracks> =
            takes.par_iter().map(|take| Tracks::new(take, spacing, calibration)).collect();
        let levellings = source::add_tracks(takes, calibration, &mut tracks);
        let of_child = |child: usize| {
            let parent = body.parent(child).filter(|_| !body.is_beside_latent(child))?;
            Some(guess_joint(&tracks, parent, child, known_centre(body, calibration, child)))
        };
        let mut joints: Vec<Option<Vec<JointGuess>>> =
            (0..body.segments().len()).into_par_iter().map(of_child).collect();
        latent::fill_in(body, calibration, &mut tracks, &mut joints);
        let of_take = |(index, (take, tracks)): (usize, (&Block, &Tracks))| {
            let joints: Vec<Option<&JointGuess>> =
                joints.iter().map(|takes| Some(&takes.as_ref()?[index])).collect();
            let mut guess = Self::assemble(body, tracks, &joints);
            guess.find_axes(body);
            if !world_is_given && take.sources().all(|(source, _)| source.world_from_map.is_none()) {
                guess.find_north(body, take.streams());
            }
            guess.gather_parts(body, tracks, take.streams());
            guess.note_loose_headings(body);
            guess.align_sources(take, calibration, tracks, &levellings[index]);
            guess
        };
        takes.par_iter().zip(&tracks).enumerate().map(of_take).collect()
    }

    /// Hangs each segment from its parent. `joints` is per child segment.
    fn assemble(body: &Body, take: &Tracks, joints: &[Option<&JointGuess>]) -> Self {
        let Tracks { times, interval, tracks, .. } = take;
        let headings: Vec<Vec<f64>> = joints
            .iter()
            .map(|joint| joint.map(|joint| joint.fit.headings.clone()).unwrap_or_default())
            .collect();
        let Orientations { rotations, usual } = Orientations::new(body, tracks, &headings);
        let mut guess = Self {
            times: times.clone(),
            axes: vec![None; tracks.len()],
            agreements: vec![1.0; tracks.len()],
            rms_accelerations: vec![0.0; tracks.len()],
            rights: vec![None; tracks.len()],
            compass: None,
            limb_compasses: Vec::new(),
            sources: Vec::new(),
            notes: Vec::new(),
            states: vec![Vec::new(); tracks.len()],
            present: tracks.iter().map(|track| track.present.clone()).collect(),
            usual_poses: usual,

            errors: tracks.iter().map(|track| ImuErrors::with_gyr_bias(track.gyr_bias)).collect(),
            joints: vec![Centre::default(); tracks.len()],
            own_joints: vec![Centre::default(); tracks.len()],
            headings: vec![Vec::new(); tracks.len()],
        };
        for root in body.roots() {
            guess.states[root] = root_states(&tracks[root], &rotations[root], *interval);
        }
        for (parent, child) in body.joints() {
            let Some(joint) = joints[child] else { continue };
            let rates = [parent, child].map(|segment| &tracks[segment].rates[..]);
            guess.states[child] =
                child_states(&guess.states[parent], &rotations[child], rates, joint.fit.vectors);
            guess.note_joint(body, child, joint);
        }
        guess
    }

    fn note_joint(&mut self, body: &Body, child: usize, joint: &JointGuess) {
        let JointGuess { centre, own_centre, fit } = joint;
        if fit.agreement < LEAST_AGREEMENT && fit.rms_acceleration > VIGOROUS {
            self.notes.push(misfit_warning(body, child, "disagree on how it accelerates"));
        }
        (self.agreements[child], self.rms_accelerations[child]) = (fit.agreement, fit.rms_acceleration);
        self.headings[child].extend(
            (fit.heading_deviation > 0.0)
                .then_some(HeadingEstimate { turn: 0.0, deviation: fit.heading_deviation }),
        );
        (self.joints[child], self.own_joints[child]) = (*centre, *own_centre);
    }

    /// The guess at some of its keyframes, which rise, without its notes.
    pub fn part(&self, frames: &[usize]) -> Self {
        let times = pick(&self.times, frames);
        let span = Episode::new(times[0], times[times.len() - 1]);
        Self {
            times,
            states: self.states.iter().map(|states| pick(states, frames)).collect(),
            present: self.present.iter().map(|present| pick(present, frames)).collect(),
            usual_poses: self.usual_poses.clone(),

            errors: self.errors.clone(),
            joints: self.joints.clone(),
            own_joints: self.own_joints.clone(),
            headings: self.headings.clone(),
            agreements: self.agreements.clone(),
            rms_accelerations: self.rms_accelerations.clone(),
            axes: self.axes.clone(),
            rights: self.rights.clone(),
            compass: self.compass,
            limb_compasses: self.limb_compasses.clone(),
            sources: self.sources.iter().filter_map(|source| source.part(span)).collect(),
            notes: Vec::new(),
        }
    }

    fn note_loose_headings(&mut self, body: &Body) {
        for (_, child) in body.joints().filter(|(_, child)| self.agreements[*child] < LEAST_AGREEMENT) {
            if self.limb_compasses.iter().all(|compass| compass.segment != body.guide(child)) {
                let message = "the sensors share too little of this joint's acceleration, so its heading may be far off.";
                self.notes.push(Finding::new(Code::UncertainHeading, message).about_joint(body, child));
            }
        }
    }

    fn rotations(&self, segment: usize) -> impl Iterator<Item = UnitQuaternion<f64>> {
        self.states[segment].iter().map(|state| state.rotation)
    }

    /// parent_from_child between two sensors.
    fn between(&self, parent: usize, child: usize, frame: usize) -> UnitQuaternion<f64> {
        self.states[parent][frame].rotation.inverse() * self.states[child][frame].rotation
    }

    /// Whether a joint has accelerated enough to tie the headings of its segments.
    pub fn shows_heading(&self, parent: usize, child: usize) -> bool {
        self.history(parent, child, 0..self.times.len()).heading_variance() < HEADING_SHOWN
            && self.agreements[child] > LEAST_AGREEMENT
    }

    /// What a joint goes through within some keyframes.
    pub fn history(&self, parent: usize, child: usize, frames: Range<usize>) -> JointHistory {
        let mut history = JointHistory::default();
        for frame in frames.start..frames.end - 1 {
            let ends = |segment: usize| [frame, frame + 1].map(|frame| self.states[segment][frame]);
            history.add(self.times[frame + 1] - self.times[frame], ends(parent), ends(child));
        }
        history
    }

    fn find_axes(&mut self, body: &Body) {
        for (parent, child) in body.joints() {
            let rotations = || {
                let is_measured = |frame: &usize| self.present[parent][*frame] && self.present[child][*frame];
                (0..self.times.len())
                    .filter(is_measured)
                    .map(|frame| self.between(parent, child, frame))
                    .collect::<Vec<_>>()
            };
            self.axes[child] = match body.joint_kind(child) {
                // A guessed heading that wanders would pass for a hinge about the vertical.
                _ if body.is_filled_in(child) || !self.shows_heading(parent, child) => None,
                JointKind::Ball => None,
                JointKind::Hinge => axes::hinge(&rotations()),
                JointKind::TwoAxis => axes::two_axes(&rotations())
                    .filter(|axes| axes.suit(body, child, &self.joints[child].vectors.in_child)),
            };
        }
    }
}
