//! All the terms of one recording.

use kinegraph_solvers::Graph;

use super::priors;
use crate::Error;
use crate::body::Body;
use crate::first_guess::Guess;
use crate::first_guess::compass::CompassGuess;
use crate::first_guess::joint_history::JointHistory;
use crate::inertial::NavState;
use crate::recording::Recording;
use crate::signal::ImuStream;
use crate::signal::episodes::Episode;
use crate::terms::absence::Absence;
use crate::terms::anatomy::posing::Posing;
use crate::terms::anatomy::postures::Held;
use crate::terms::axes::Axes;
use crate::terms::camera::CameraModel;
use crate::terms::compass::Compass;
use crate::terms::drift::Drift;
use crate::terms::joints::Joints;
use crate::terms::resting::Resting;
use crate::terms::roaming::Roaming;
use crate::terms::sensors::{Measured, Sensors};
use crate::terms::stance::Stance;
use crate::terms::step::Keyframe;
use crate::terms::strapping::Strapping;
use crate::terms::{Fixes, Step, Term, Terms};

/// What a new keyframe starts from.
pub(crate) struct Arrival {
    pub time: f64,
    /// A guess per segment.
    pub states: Vec<NavState>,
    /// What each IMU measured since the last keyframe. Empty for the first.
    pub measured: Vec<Measured>,
}

pub(crate) struct Model {
    pub body: Body,
    pub sensors: Sensors,
    pub joints: Joints,
    pub axes: Axes,
    absence: Absence,
    /// For each of the body's parties.
    roamings: Vec<Roaming>,
    pub stance: Stance,
    pub posing: Option<Posing>,
    pub compass: Option<Compass>,
    pub limb_compasses: Vec<Compass>,
    pub camera: Option<CameraModel>,
    /// The user's own.
    pub own_terms: Vec<Box<dyn Term>>,
    /// What of the world's frame is not the model's to choose: north, a placed map, or a term's world.
    pub given: Fixes,
    /// Per child segment.
    pub histories: Vec<JointHistory>,
    pub drifts: Vec<Drift>,
}

/// What a placed map, and the user's terms, say of the world's frame.
pub(crate) fn given_world(recording: &Recording, terms: &Terms) -> Fixes {
    let has_placed_map = recording.camera().is_some_and(|(camera, _)| camera.world_from_map.is_some());
    terms.fixes().and(if has_placed_map { Fixes::POSITION } else { Fixes::NOTHING })
}

impl Model {
    /// Adds the constants that are the take's own. `held` has the postures in it.
    pub fn new(
        graph: &mut Graph,
        take: &Recording,
        guess: &Guess,
        strapping: &Strapping,
        held: Vec<Held>,
        terms: &Terms,
    ) -> Result<Self, Error> {
        let body = take.body();
        let camera = take.camera().map(|(camera, _)| camera).zip(guess.camera.as_ref());
        let placed = if camera.is_some() { given_world(take, terms) } else { terms.fixes() };
        let given = placed.and(if guess.compass.is_some() { Fixes::HEADING } else { Fixes::NOTHING });
        let has_positions = camera.is_some() || given.position;
        let uncovered: Vec<Episode> = guess
            .camera
            .as_ref()
            .filter(|_| !terms.fixes().position)
            .map(|camera| camera.uncovered.clone())
            .unwrap_or_default();
        let measured_root = camera.map_or(body.root(), |(_, camera)| body.root_of(camera.segment));
        let roam = |graph: &mut Graph, roots: Vec<usize>| {
            let has_north =
                guess.limb_compasses.iter().any(|compass| body.root_of(compass.segment) == roots[0]);
            match roots.contains(&measured_root) {
                true => Roaming::new(graph, roots, given, has_positions, uncovered.clone()),
                false => {
                    let given = terms.fixes().and(if has_north { Fixes::HEADING } else { Fixes::NOTHING });
                    Roaming::new(graph, roots, given, given.position, Vec::new())
                }
            }
        };
        let mut compass = |found: &CompassGuess, noise: f64| {
            let shared = strapping
                .magnetics
                .as_ref()
                .map(|magnetics| magnetics.compass(graph, take, guess, found.segment));
            shared.transpose()?.flatten().map_or_else(|| Compass::alone(graph, found, noise), Ok)
        };
        Ok(Self {
            compass: guess.compass.map(|found| compass(&found, priors::compass::NOISE)).transpose()?,
            limb_compasses: guess
                .limb_compasses
                .iter()
                .map(|found| compass(found, priors::compass::LIMB_NOISE))
                .collect::<Result<_, _>>()?,
            body: body.clone(),
            sensors: Sensors::new(graph, take, guess, strapping, has_positions)?,
            joints: Joints::new(graph, body, &strapping.joints, guess)?,
            axes: Axes::new(strapping.axes.clone()),
            absence: Absence { usual: guess.usual_poses.clone(), has_anatomy: strapping.person.is_some() },
            roamings: body.parties().into_iter().map(|roots| roam(graph, roots)).collect::<Result<_, _>>()?,
            stance: Stance::default(),
            posing: strapping.person.clone().map(|person| Posing::new(person, held)),
            camera: camera.map(|(settings, guess)| CameraModel::new(graph, settings, guess)).transpose()?,
            own_terms: terms.start(graph, body)?,
            given,
            drifts: vec![Drift::default(); body.segments().len()],
            histories: vec![JointHistory::default(); body.segments().len()],
        })
    }

    /// Adds a keyframe after the `earlier` ones.
    pub fn add_keyframe(
        &mut self,
        graph: &mut Graph,
        streams: &[ImuStream],
        earlier: &[Keyframe],
        arrival: Arrival,
    ) -> Result<Keyframe, Error> {
        let Arrival { time, states, measured } = arrival;
        let now = match earlier.last() {
            Some(previous) => self.sensors.advance(graph, previous, time, &states, measured)?,
            None => self.sensors.start(graph, time, &states)?,
        };
        for node in &now.nodes {
            graph.stamp(node.state, time);
            graph.stamp(node.bias, time);
        }
        let joints = self.joints.keys();
        let step =
            Step { body: &self.body, streams, sensors: &self.sensors, joints: &joints, earlier, now: &now };
        let always: [&mut dyn Term; _] =
            [&mut self.joints, &mut self.axes, &mut self.absence, &mut Resting, &mut self.stance];
        let compasses =
            self.compass.iter_mut().chain(&mut self.limb_compasses).map(|term| term as &mut dyn Term);
        let posing = self.posing.iter_mut().map(|term| term as &mut dyn Term);
        let own = self.own_terms.iter_mut().map(Box::as_mut);
        let roamings = self.roamings.iter_mut().map(|term| term as &mut dyn Term);
        roamings
            .chain(always)
            .chain(compasses)
            .chain(posing)
            .chain(own)
            .try_for_each(|term| term.extend(graph, &step))?;
        Ok(now)
    }

    /// Prepares a solved graph for a recursive estimator to go on from the time `now`, with keyframes
    /// `interval` seconds apart.
    pub fn go_on(
        &mut self,
        graph: &mut Graph,
        is_filter: bool,
        now: f64,
        interval: f64,
    ) -> Result<(), Error> {
        self.joints.interval = interval;
        self.posing.iter().for_each(|posing| posing.person.hold_habits(graph));
        self.camera.iter_mut().for_each(|camera| camera.retire_old_maps(graph, now));
        if is_filter {
            self.sensors.hold_intrinsics(graph);
        }
        self.sensors.is_causal = true;
        self.sensors.confine_noise(graph)?;
        self.roamings.iter().try_for_each(|roaming| roaming.adapt_again(graph, is_filter))
    }

    /// Revises what could only be judged once the estimate was roughly right.
    pub fn revise(&mut self, graph: &mut Graph) -> Result<(), Error> {
        self.compass.iter().chain(&self.limb_compasses).for_each(|compass| compass.level_again(graph));
        self.camera.iter().try_for_each(|camera| camera.weigh(graph))?;
        self.joints.tighten(graph)?;
        self.roamings.iter_mut().try_for_each(|roaming| roaming.allow_for_travel(graph))
    }
}
