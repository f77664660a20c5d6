//! All the terms of one recording.

use kinegraph_solvers::Graph;

use crate::Error;
use crate::body::Body;
use crate::factors::gaussian::{ConstantId, NamedVariables, Variable};
use crate::inertial::NavState;
use crate::initialisation::compass::CompassGuess;
use crate::initialisation::joint_history::JointHistory;
use crate::initialisation::source::SourceGuess;
use crate::initialisation::{Guess, InitialEstimate};
use crate::input::Finding;
use crate::input::Recording;
use crate::priors;
use crate::problem::absence::Absence;
use crate::problem::anatomy_term::AnatomyTerm;
use crate::problem::axes::Axes;
use crate::problem::compass::Compass;
use crate::problem::ground::Ground;
use crate::problem::heading_drift::HeadingDrift;
use crate::problem::joints::Joints;
use crate::problem::links::LinkModel;
use crate::problem::loose_trunk::LooseTrunk;
use crate::problem::position_prior::PositionPrior;
use crate::problem::resting::Resting;
use crate::problem::sensors::{Measured, Sensors};
use crate::problem::shared_parameters::{Purpose, SharedParameters};
use crate::problem::source::{Others, SourceModel};
use crate::problem::step::Keyframe;
use crate::problem::{Fixes, Step, Term, Terms};
use crate::signal::ImuStream;

/// What a new keyframe starts from.
pub(crate) struct NewKeyframe {
    pub time: f64,
    /// A guess per segment.
    pub states: Vec<NavState>,
    /// What each IMU measured since the last keyframe. Empty for the first.
    pub measured: Vec<Measured>,
}

pub(crate) struct Model {
    pub body: Body,
    /// The index of the block's take in its session.
    take: usize,
    pub sensors: Sensors,
    pub joints: Joints,
    pub axes: Axes,
    absence: Absence,
    /// One for each group of parts that travel together.
    position_priors: Vec<PositionPrior>,
    pub ground: Ground,
    loose_trunks: Vec<LooseTrunk>,
    pub anatomy: Option<AnatomyTerm>,
    pub compass: Option<Compass>,
    pub limb_compasses: Vec<Compass>,
    /// In the order of the guess.
    pub sources: Vec<SourceModel>,
    pub links: Vec<LinkModel>,
    /// The user's own.
    pub own_terms: Vec<Box<dyn Term>>,
    /// What of the world's frame is not the model's to choose: north, a placed map, or a term's world.
    pub given: Fixes,
    /// Per child segment.
    pub histories: Vec<JointHistory>,
    pub drifts: Vec<HeadingDrift>,
}

/// What a placed map, and the user's terms, say of the world's frame.
pub(crate) fn given_world(recording: &Recording, terms: &Terms) -> Fixes {
    let has_placed_map = recording.sources().any(|(source, _)| source.world_from_map.is_some());
    terms.fixes().union(if has_placed_map { Fixes::POSITION } else { Fixes::NOTHING })
}

/// The position prior of one group of parts. Its gauge is free where a map or a term gives it the world, or where it
/// shares a map with a group that came earlier.
fn position_prior(
    graph: &mut Graph,
    body: &Body,
    guess: &Guess,
    roots: Vec<usize>,
    terms: &Terms,
) -> Result<PositionPrior, Error> {
    let is_member = |source: &&SourceGuess| roots.contains(&body.root_of(source.id.segment));
    let is_placed = |source: &SourceGuess| {
        let leader = guess.sources.iter().find(|other| other.settings.shares_frame_with(&source.settings));
        source.settings.world_from_map.is_some() || leader.is_some_and(|leader| !is_member(&leader))
    };
    let own = || guess.sources.iter().filter(is_member);
    let mut compasses = guess.compass.iter().chain(&guess.limb_compasses);
    let has_north = compasses.any(|compass| body.root_of(compass.segment) == roots[0]);
    let given = (terms.fixes())
        .union(if own().any(is_placed) { Fixes::POSITION } else { Fixes::NOTHING })
        .union(if has_north { Fixes::HEADING } else { Fixes::NOTHING });
    let uncovered = if terms.fixes().position { Vec::new() } else { SourceGuess::uncovered_by_all(own()) };
    let has_positions = own().next().is_some() || given.position;
    PositionPrior::new(graph, roots, given, has_positions, uncovered)
}

/// Those of the block with this index.
fn add_sources(
    graph: &mut Graph,
    initial: &InitialEstimate,
    index: usize,
    of_earlier_takes: &[&SourceModel],
) -> Result<Vec<SourceModel>, Error> {
    let mut sources = Vec::new();
    for guess in &initial.guesses[index].sources {
        let others = Others { of_this_take: &sources, of_earlier_takes };
        sources.push(SourceModel::new(graph, initial.body(), guess, &initial.known, others)?);
    }
    Ok(sources)
}

impl Model {
    /// Adds the constants that only the block with this index has. `earlier_sources` are those of the blocks before it.
    pub fn new(
        graph: &mut Graph,
        initial: &InitialEstimate,
        index: usize,
        shared: &SharedParameters,
        earlier_sources: &[&SourceModel],
        terms: &Terms,
    ) -> Result<Self, Error> {
        let (body, take, guess) = (initial.body(), &initial.blocks[index], &initial.guesses[index]);
        let held = initial
            .anatomy
            .iter()
            .flat_map(|fit| &fit.held)
            .filter(|held| held.take == index)
            .cloned()
            .collect();
        let placed = if guess.sources.is_empty() { terms.fixes() } else { given_world(take, terms) };
        let given = placed.union(if guess.compass.is_some() { Fixes::HEADING } else { Fixes::NOTHING });
        let has_positions = !guess.sources.is_empty() || given.position;
        let of_group = |roots: Vec<usize>| position_prior(graph, body, guess, roots, terms);
        let mut position_priors: Vec<PositionPrior> =
            body.groups().into_iter().map(of_group).collect::<Result<_, _>>()?;
        if shared.purpose == Purpose::Tracking && !has_positions {
            position_priors.iter_mut().for_each(|prior| prior.anchor_on_foot(body));
        }
        let mut compass = |found: &CompassGuess, noise: f64| {
            let shared = shared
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
            take: take.take,
            sensors: Sensors::new(graph, take, guess, shared, has_positions)?,
            joints: Joints::new(graph, body, shared, guess)?,
            axes: Axes::new(shared.axes.clone()),
            absence: Absence { usual: guess.usual_poses.clone(), has_anatomy: shared.person.is_some() },
            position_priors,
            ground: Ground::new(graph, body)?,
            loose_trunks: LooseTrunk::all(body, &initial.known),
            anatomy: shared.person.clone().map(|person| AnatomyTerm::new(person, held, body, guess)),
            sources: add_sources(graph, initial, index, earlier_sources)?,
            links: take
                .all_links()
                .iter()
                .map(|link| LinkModel::new(graph, body, link))
                .collect::<Result<_, _>>()?,
            own_terms: terms.start(graph, body)?,
            given,
            drifts: vec![HeadingDrift::default(); body.segments().len()],
            histories: vec![JointHistory::default(); body.segments().len()],
        })
    }

    pub fn compasses(&self) -> impl Iterator<Item = &Compass> {
        self.compass.iter().chain(&self.limb_compasses)
    }

    /// The warning on travel that nothing holds, with times from `origin`.
    pub fn unheld_travel(&self, origin: f64) -> Option<Finding> {
        self.ground.warning(origin).filter(|_| self.sources.is_empty() && !self.given.position)
    }

    /// The constants that pass from graph to graph, with the biases of one keyframe.
    pub fn named_variables(&self, keyframe: &Keyframe) -> NamedVariables {
        let mut variables =
            self.anatomy.as_ref().map(|anatomy| anatomy.person.named_variables()).unwrap_or_default();
        for segment in self.body.sensors() {
            let bias = keyframe.nodes[segment].bias;
            variables.push((ConstantId::GyrBias(segment), Variable::GyrBias(bias)));
            variables.push((ConstantId::AccBias(segment), Variable::AccBias(bias)));
        }
        for (child, keys) in self.joints.keys().into_iter().enumerate() {
            variables.extend(
                keys.map(|keys| (ConstantId::CentreInParent(child), Variable::Vector(keys.in_parent, 1.0))),
            );
            variables.extend(
                keys.map(|keys| (ConstantId::CentreInChild(child), Variable::Vector(keys.in_child, 1.0))),
            );
        }
        for Compass { segment, keys, strength, .. } in self.compasses() {
            variables.push((ConstantId::HardIron(*segment), Variable::Vector(keys.hard_iron, *strength)));
        }
        for source @ SourceModel { id, mounting, .. } in
            self.sources.iter().filter(|source| !source.is_frame_of_segment)
        {
            variables.push((ConstantId::SourceLeverArm(*id), Variable::Vector(mounting.lever_arm, 1.0)));
            let rotation = (ConstantId::SourceRotation(*id), Variable::Rotation(mounting.rotation));
            variables.extend(source.has_orientations().then_some(rotation));
        }
        variables
    }

    /// Adds a keyframe after the `earlier` ones.
    pub fn add_keyframe(
        &mut self,
        graph: &mut Graph,
        streams: &[ImuStream],
        earlier: &[Keyframe],
        new_keyframe: NewKeyframe,
    ) -> Result<Keyframe, Error> {
        let NewKeyframe { time, states, measured } = new_keyframe;
        let now = match earlier.last() {
            Some(previous) => self.sensors.advance(graph, previous, time, &states, measured)?,
            None => self.sensors.start(graph, time, &states)?,
        };
        for node in &now.nodes {
            graph.stamp(node.state, time);
            graph.stamp(node.bias, time);
        }
        for prior in &mut self.position_priors {
            prior.is_held = self.ground.held_roots(&self.body, time).any(|root| prior.has_root(root));
        }
        let joints = self.joints.keys();
        let step = Step {
            body: &self.body,
            take: self.take,
            streams,
            sensors: &self.sensors,
            joints: &joints,
            earlier,
            now: &now,
        };
        let always: [&mut dyn Term; _] =
            [&mut self.joints, &mut self.axes, &mut self.absence, &mut Resting, &mut self.ground];
        let compasses =
            self.compass.iter_mut().chain(&mut self.limb_compasses).map(|term| term as &mut dyn Term);
        let anatomy = self.anatomy.iter_mut().map(|term| term as &mut dyn Term);
        let trunks = self.loose_trunks.iter_mut().map(|term| term as &mut dyn Term);
        let links = self.links.iter_mut().map(|term| term as &mut dyn Term);
        let own = self.own_terms.iter_mut().map(Box::as_mut);
        let position_priors = self.position_priors.iter_mut().map(|term| term as &mut dyn Term);
        position_priors
            .chain(always)
            .chain(trunks)
            .chain(compasses)
            .chain(anatomy)
            .chain(links)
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
        self.ground.go_on(graph, now);
        self.anatomy.iter().for_each(|anatomy| anatomy.person.hold_usual_angles(graph));
        self.sources.iter_mut().for_each(|source| source.retire_old_maps(graph, now));
        if is_filter {
            self.sensors.hold_intrinsics(graph);
        }
        self.sensors.is_causal = true;
        self.sensors.confine_noise(graph)?;
        self.position_priors
            .iter()
            .try_for_each(|position_prior| position_prior.adapt_again(graph, is_filter))
    }

    /// Sets what needs a roughly right estimate: the tilt that levels each magnetometer reading, the sources' noise,
    /// the noise of joints at rest, the ground under the feet, and the strength of the position prior.
    pub fn revise(&mut self, graph: &mut Graph) -> Result<(), Error> {
        self.compasses().for_each(|compass| compass.level_again(graph));
        self.sources.iter().try_for_each(|source| source.weigh(graph))?;
        self.joints.tighten(graph)?;
        self.ground.tie_heights(graph);
        self.position_priors.iter_mut().try_for_each(|position_prior| position_prior.allow_for_travel(graph))
    }
}
