//! The joints, and how tightly they hold in one take.

use kinegraph_solvers::{Graph, Noise, NoiseScale, ScaleId};

use super::shared_parameters::{Purpose, SharedParameters};
use super::soft_tissue::Tissue;
use crate::Error;
use crate::body::{Body, Part};
use crate::factors::JointKeys;
use crate::factors::{JointPosition, JointSide, JointVelocity, TurningSide};
use crate::initialisation::Guess;
use crate::initialisation::joint_history::excitation;
use crate::priors::Level;
use crate::priors::flesh::{self, LeastPlay};
use crate::priors::{filled_in, idle, joint as prior, outliers};
use crate::problem::{Step, Term};
use crate::signal::averages::rms;

/// How far a joint's sides come apart, in m and m/s.
#[derive(Clone, Copy)]
pub(crate) struct Play {
    pub position: ScaleId,
    velocity: ScaleId,
}

#[derive(Clone, Copy)]
pub(crate) struct Joint {
    pub keys: JointKeys,
    /// From a tenth of a millimetre on steel to centimetres on skin.
    pub play: Play,
    /// Takes its place where the joint has long been [`idle`].
    idle_play: Play,
    /// Whether its centre wanders, so that its noise is a density in time.
    wanders: bool,
    /// Whether what its sides accelerate by is only that wander, which shows no heading.
    pub only_wanders: bool,
    /// The floor under its play, in m.
    least_play: f64,
}

/// `None` for a joint that is not on flesh. `is_shown` says that its motion shows its heading.
fn least_play(body: &Body, child: usize, is_shown: bool) -> Option<LeastPlay> {
    Some(match body.jointed_anatomy(child)?.part {
        Part::UpperArm if body.is_filled_in(child) => filled_in::SHOULDER_PLAY,
        _ if body.is_filled_in(child) => filled_in::PLAY,
        Part::UpperArm | Part::Scapula | Part::Lumbar | Part::Thorax | Part::Head => {
            if is_shown {
                flesh::GIRDLE
            } else {
                flesh::STILL_GIRDLE
            }
        }
        _ => flesh::LIMB,
    })
}

/// Whether it is a hip, a knee or an ankle.
fn is_in_leg(body: &Body, child: usize) -> bool {
    body.jointed_anatomy(child).is_some_and(|anatomy| anatomy.part.is_in_leg())
}

/// Whether a joint's play, in m, is no sign of a fault: within what soft tissue adds to one of its floors.
/// `rms_acceleration` is how hard the joint accelerates sideways, RMS in m/s².
pub(crate) fn is_usual_play(body: &Body, child: usize, play: f64, rms_acceleration: f64) -> bool {
    /// In m. A leg has the most flesh, and bears the weight.
    const SOFT_TISSUE: f64 = 0.008;
    const IN_A_LEG: f64 = 0.012;
    /// Flesh swings like a mass on a spring, at 3.5 Hz or more. So it gives by up to this much per m/s², in s².
    const COMPLIANCE: f64 = 2e-3;

    let swing = body.jointed_anatomy(child).map_or(0.0, |_| COMPLIANCE * rms_acceleration);
    let added = swing.hypot(if is_in_leg(body, child) { IN_A_LEG } else { SOFT_TISSUE });

    [true, false].into_iter().any(|is_shown| {
        let floor = least_play(body, child, is_shown).map_or(0.0, |least| least.position);
        (floor..=floor + added).contains(&(play * (1.0 + f64::EPSILON.sqrt())))
    })
}

impl Joint {
    /// What its noise is multiplied by at keyframes this many seconds apart.
    fn spread(&self, interval: f64) -> f64 {
        if self.wanders { (flesh::INTERVAL / interval).sqrt() } else { 1.0 }
    }

    /// How far its sides come apart at such keyframes, and no less than its floor, in m.
    pub fn shown_play(&self, graph: &Graph, interval: f64) -> f64 {
        let play = graph.noise_scale(self.play.position);
        (play * self.spread(interval).min(1.0)).max(self.least_play.min(play))
    }

    fn new(
        graph: &mut Graph,
        keys: JointKeys,
        given: Option<f64>,
        least: Option<LeastPlay>,
    ) -> Result<Self, Error> {
        let least = least.filter(|_| given.is_none());
        let (position, velocity) = match least {
            Some(least) => (
                Level { lowest: least.position, ..prior::PLAY },
                Level { lowest: least.velocity, ..prior::PLAY_VELOCITY },
            ),
            None => (prior::PLAY, prior::PLAY_VELOCITY),
        };
        Ok(Self {
            keys,
            play: Play {
                position: graph.add_noise_scale(given.map_or(position.scale(), NoiseScale::fixed))?,
                velocity: graph.add_noise_scale(velocity.scale())?,
            },
            idle_play: Play {
                position: graph.add_noise_scale(NoiseScale::fixed(idle::POSITION))?,
                velocity: graph.add_noise_scale(NoiseScale::fixed(idle::VELOCITY))?,
            },
            wanders: least.is_some(),
            only_wanders: least == Some(flesh::STILL_GIRDLE),
            least_play: position.lowest,
        })
    }
}

pub(crate) struct Joints {
    /// Per child segment.
    pub by_child: Vec<Option<Joint>>,
    /// Between keyframes, in s.
    pub interval: f64,
    /// Per child segment.
    tissues: Vec<Option<Tissue>>,
    purpose: Purpose,
    /// Per child segment, when its joint last accelerated.
    moved_at: Vec<f64>,
}

impl Joints {
    pub fn new(
        graph: &mut Graph,
        body: &Body,
        shared: &SharedParameters,
        guess: &Guess,
    ) -> Result<Self, Error> {
        let keys = &shared.joints;
        let mut by_child = vec![None; keys.len()];
        for (parent, child) in body.joints() {
            let least = least_play(body, child, guess.shows_heading(parent, child));
            let given = body.segments()[child].joint_noise;
            by_child[child] = keys[child].map(|keys| Joint::new(graph, keys, given, least)).transpose()?;
        }
        Ok(Self {
            by_child,
            tissues: shared.tissues.clone(),
            purpose: shared.purpose,
            interval: guess.times[1] - guess.times[0],
            moved_at: vec![guess.times[0]; keys.len()],
        })
    }

    /// Makes the joints hold where they are idle as they do elsewhere.
    pub fn tighten(&self, graph: &mut Graph) -> Result<(), Error> {
        for Joint { play, idle_play, .. } in self.by_child.iter().flatten() {
            for (idle, usual) in [(idle_play.position, play.position), (idle_play.velocity, play.velocity)] {
                graph.set_noise_scale(idle, NoiseScale::fixed(graph.noise_scale(usual)))?;
            }
        }
        Ok(())
    }

    /// How far the centres of the hips have been found to wander, RMS in m/rad.
    pub fn wander(&self, graph: &Graph) -> f64 {
        rms(self.tissues.iter().flatten().map(|tissue| tissue.size(graph)))
    }

    /// Per child segment.
    pub fn keys(&self) -> Vec<Option<JointKeys>> {
        self.by_child.iter().map(|joint| joint.map(|joint| joint.keys)).collect()
    }
}

/// Whether both sides of a joint have clearly accelerated since the last keyframe.
fn has_accelerated(graph: &Graph, step: &Step, parent: usize, child: usize) -> bool {
    let Some(previous) = step.previous() else { return true };
    let ends =
        |segment: usize| [previous, step.now].map(|keyframe| graph.value(keyframe.nodes[segment].state));
    excitation(step.now.time - previous.time, ends(parent), ends(child)) > 0.0
}

impl Term for Joints {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        for (above, below) in step.body.joints() {
            let Some(joint) = self.by_child[below] else { continue };
            if step.body.is_filled_in(below) || has_accelerated(graph, step, above, below) {
                self.moved_at[below] = step.now.time;
            }
            let is_idle = step.now.time - self.moved_at[below] > idle::AFTER && !step.sensors.is_causal;
            let play = if is_idle { joint.idle_play } else { joint.play };
            let spread = joint.spread(self.interval);
            let is_in_leg = joint.wanders && !step.body.is_filled_in(below) && is_in_leg(step.body, below);
            let weight = if is_in_leg && self.purpose == Purpose::Offline {
                (self.interval / flesh::PERSISTENCE).min(1.0)
            } else {
                1.0
            };
            let noise =
                |scale| Noise::isotropic(spread).scaled_by(scale).with_loss(outliers::JOINT).weighted(weight);
            let turning = |segment: usize, to_joint| {
                let node = step.now.nodes[segment];
                TurningSide {
                    side: JointSide { state: node.state, to_joint, soft_tissue: None },
                    gyr: step.streams[segment].at(step.now.time).gyr,
                    bias: node.bias,
                    gain_error: step.sensors.gain_error(segment),
                }
            };
            let (parent, mut child) =
                (turning(above, joint.keys.in_parent), turning(below, joint.keys.in_child));
            child.side.soft_tissue = self.tissues[below].map(|tissue| tissue.at(graph, &parent, &child));
            graph
                .add_factor(JointPosition { parent: parent.side, child: child.side }, noise(play.position))?;
            if [above, below].iter().all(|segment| step.streams[*segment].covers(step.now.time)) {
                // A recursive estimator does not iterate, so a tight loss would slow its recovery from an error.
                let loss = if step.sensors.is_causal { outliers::JOINT } else { outliers::JOINT_VELOCITY };
                graph.add_factor(JointVelocity { parent, child }, noise(play.velocity).with_loss(loss))?;
            }
        }
        Ok(())
    }
}
