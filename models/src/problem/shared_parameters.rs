//! The constants that all takes of one strapping share.

use kinegraph_solvers::{Graph, Key, Noise, Prior};
use nalgebra::Vector3;

use super::soft_tissue::Tissue;
use crate::Error;
use crate::anatomy::parameters::AnatomyParameters;
use crate::body::Body;
use crate::body::build::to_joint;
use crate::factors::JointKeys;
use crate::factors::Length;
use crate::factors::parameter_prior::ParameterPrior;
use crate::inertial::sensor_errors::Bias;
use crate::initialisation::InitialEstimate;
use crate::initialisation::joint_vectors::Centre;
use crate::initialisation::mountings::calibration::Fit;
use crate::input::calibration::Calibration;
use crate::priors;
use crate::priors::{joint as prior, outliers};
use crate::problem::axes::Constraint;
use crate::problem::gain_errors::GainErrors;
use crate::problem::magnetics::Magnetics;
use crate::problem::sensors::per_instrument;

pub(crate) struct SharedParameters {
    /// Per child segment.
    pub joints: Vec<Option<JointKeys>>,
    pub axes: Vec<Option<Constraint>>,
    /// A tracker has none: they would enlarge the prior of every update.
    pub(super) tissues: Vec<Option<Tissue>>,
    pub magnetics: Option<Magnetics>,
    /// `None` if anatomy is not part of this graph.
    pub person: Option<AnatomyParameters>,
    /// Per segment, the biases that each take's are near. `None` for a single take.
    pub biases: Option<Vec<Key<Bias>>>,
    pub purpose: Purpose,
    pub gain_errors: GainErrors,
}

/// What a graph is for. That decides which gyroscopes have errors of gain as variables.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Every gyroscope is tested for a wrong gain. Only the root's and those beside a source have errors per axis: they carry
    /// the body's tilt and heading, while for the others those cost time and improve nothing measurably.
    Offline,
    /// None is tested. Those on rigid links have errors per axis too, since a tracker's newest pose rests on
    /// the gyroscopes more than on the joints.
    Tracking,
}

impl SharedParameters {
    pub fn new(graph: &mut Graph, initial: &InitialEstimate, purpose: Purpose) -> Result<Self, Error> {
        let (body, InitialEstimate { blocks, guesses, known, .. }) = (initial.body(), initial);
        let person = |graph: &mut Graph, fit: &Fit, joints: &[Option<JointKeys>]| {
            let mountings: Vec<_> =
                fit.mountings.iter().map(|found| found.unwrap_or_default().value).collect();
            AnatomyParameters::new(graph, body, &mountings, joints, known)
        };
        let joints = add_joints(graph, body, &guesses[0].joints, known)?;
        add_lengths(graph, body, &joints)?;
        let axes = |child: usize| {
            let guess = guesses.iter().find_map(|guess| guess.axes[child]);
            guess.map(|guess| Constraint::new(graph, &guess, body.joint_kind(child))).transpose()
        };
        Ok(Self {
            axes: (0..joints.len()).map(axes).collect::<Result<_, _>>()?,
            tissues: match purpose {
                Purpose::Offline => Tissue::add_all(graph, body, guesses)?,
                Purpose::Tracking => vec![None; joints.len()],
            },
            magnetics: Magnetics::new(graph, blocks, guesses, known)?,
            person: initial.anatomy.as_ref().map(|fit| person(graph, fit, &joints)).transpose()?,
            biases: (blocks.len() > 1)
                .then(|| guesses[0].errors.iter().map(|errors| add_bias(graph, errors.bias)).collect())
                .transpose()?,
            joints,
            purpose,
            gain_errors: GainErrors::new(graph, body, purpose == Purpose::Offline)?,
        })
    }
}

/// Whether the data show the length of a latent segment. A limb's needs a source at its end. IMUs alone would let it grow,
/// since a longer limb turns less to reach the same places.
fn shows_length(body: &Body, latent: usize) -> bool {
    let is_limb = body.anatomy(latent).is_some_and(|anatomy| anatomy.part.usual_length().is_some());
    let ends =
        body.nearest(latent, |other| !body.is_latent(other), |other| Some(other) != body.parent(latent));
    !is_limb || ends.into_iter().any(|end| body.follows_source(end))
}

/// From a latent segment's origin to one of its joints. A length that the user or a calibration gives is held.
fn add_latent_vector(
    graph: &mut Graph,
    body: &Body,
    latent: usize,
    joint: usize,
    guess: Vector3<f64>,
    known: &Calibration,
) -> Result<Key<Vector3<f64>>, Error> {
    let key = graph.add_variable(guess);
    let is_given = body.segments()[latent].length.is_some() || known.segments[joint].joint.is_some();
    match to_joint(body, latent, joint).filter(|_| joint != latent && !is_given && shows_length(body, latent))
    {
        Some(usual) => {
            _ = graph.add_factor(Prior::new(key, usual.mean), Noise::diagonal(usual.deviations.as_slice()))?
        }
        None => graph.hold(key),
    }
    Ok(key)
}

fn add_joints(
    graph: &mut Graph,
    body: &Body,
    guesses: &[Centre],
    known: &Calibration,
) -> Result<Vec<Option<JointKeys>>, Error> {
    let mut joints = vec![None; guesses.len()];
    for (parent, child) in body.joints() {
        let (segment, guess) = (&body.segments()[child], guesses[child].vectors);
        let mut vector = |owner: usize, given: Option<Vector3<f64>>, guess| match body.is_latent(owner) {
            true => add_latent_vector(graph, body, owner, child, guess, known),
            false => ParameterPrior::new(guess, prior::REACH)
                .about(Vector3::zeros())
                .unless_given(given)
                .add_to(graph),
        };
        let keys = JointKeys {
            in_parent: vector(parent, segment.in_parent, guess.in_parent)?,
            in_child: vector(child, segment.in_child, guess.in_child)?,
        };

        joints[child] = Some(keys);
    }
    Ok(joints)
}

fn add_lengths(graph: &mut Graph, body: &Body, joints: &[Option<JointKeys>]) -> Result<(), Error> {
    for (index, segment) in body.segments().iter().enumerate() {
        let Some(ends) = ends(body, joints, index).filter(|_| !body.is_latent(index)) else { continue };
        let is_limb = body.joints_of(index).all(|child| body.jointed_anatomy(child).is_some());
        let usual = body.anatomy(index).filter(|_| is_limb).and_then(|anatomy| anatomy.part.usual_length());
        if let Some(length) = segment.length {
            graph.add_factor(Length { ends, length }, Noise::isotropic(prior::GIVEN_LENGTH))?;
        } else if let Some(length) = usual {
            graph.add_factor(
                Length { ends, length },
                Noise::isotropic(prior::STATURE * length).with_loss(outliers::STATURE),
            )?;
        }
    }
    Ok(())
}

fn add_bias(graph: &mut Graph, guess: Bias) -> Result<Key<Bias>, Error> {
    let key = graph.add_variable(guess);
    graph.add_factor(
        Prior::new(key, Bias::zeros()),
        per_instrument(priors::imu::GYR_BIAS, priors::imu::ACC_BIAS),
    )?;
    Ok(key)
}

/// The vectors from a segment's sensor to its joints, if it has exactly two.
pub(crate) fn ends(
    body: &Body,
    joints: &[Option<JointKeys>],
    segment: usize,
) -> Option<[Key<Vector3<f64>>; 2]> {
    let vector = |child: usize| joints[child].map(|joint| joint.side(child == segment));
    body.joints_of(segment).filter_map(vector).collect::<Vec<_>>().try_into().ok()
}
