//! Which variables and factors a body gets, one keyframe at a time.
//!
//! [`sensors`] adds each keyframe's states and ties them to the last. Every other kind of
//! knowledge is a [`Term`] in a file of its own. A term adds each new variable together with a
//! factor that determines it, so that a Kalman filter can take the factors in the same order.

mod history;
mod joints;
mod readout;
mod resting;
mod roaming;
mod sensors;

use kinegraph_solvers::{FactorId, Graph, Key};

use self::history::JointHistory;
use self::joints::Joints;
use self::resting::Resting;
use self::roaming::Roaming;
pub(crate) use self::sensors::{Measured, Sensors};
use crate::initial::Guess;
use crate::sensor_errors::Bias;
use crate::{Body, Error, ImuStream, NavState};

/// One sensor's variables at a keyframe.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub state: Key<NavState>,
    pub bias: Key<Bias>,
    /// The factor that leads here from the last keyframe.
    pub motion: Option<FactorId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Keyframe {
    pub time: f64,
    /// Per segment.
    pub nodes: Vec<Node>,
}

/// What a term sees when a keyframe is added.
pub(crate) struct Step<'a> {
    pub body: &'a Body,
    pub streams: &'a [ImuStream],
    pub previous: Option<&'a Keyframe>,
    pub now: &'a Keyframe,
}

/// One kind of knowledge about the motion.
trait Term {
    /// Adds the factors that the new keyframe brings.
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error>;
}

pub(crate) struct Model {
    pub body: Body,
    pub sensors: Sensors,
    joints: Joints,
    pub roaming: Roaming,
    /// Per child segment.
    histories: Vec<JointHistory>,
}

impl Model {
    /// Adds the constants.
    pub fn new(graph: &mut Graph, body: &Body, guess: &Guess) -> Result<Self, Error> {
        Ok(Self {
            body: body.clone(),
            sensors: Sensors::new(graph, body, &guess.errors)?,
            joints: Joints::new(graph, body, &guess.joints)?,
            roaming: Roaming::new(graph)?,
            histories: vec![JointHistory::default(); body.segments().len()],
        })
    }

    /// Adds a keyframe with the guessed states. `link` holds the last keyframe and what each IMU
    /// measured since.
    pub fn add_keyframe(
        &mut self,
        graph: &mut Graph,
        streams: &[ImuStream],
        (time, states): (f64, &[NavState]),
        link: Option<(&Keyframe, Vec<Measured>)>,
    ) -> Result<Keyframe, Error> {
        let previous = link.as_ref().map(|(previous, _)| *previous);
        let now = match link {
            Some((previous, measured)) => self.sensors.advance(graph, previous, time, states, measured)?,
            None => self.sensors.start(graph, time, states)?,
        };
        let step = Step { body: &self.body, streams, previous, now: &now };
        let terms: [&mut dyn Term; _] = [&mut self.roaming, &mut self.joints, &mut Resting];
        terms.into_iter().try_for_each(|term| term.extend(graph, &step))?;
        Ok(now)
    }
}
