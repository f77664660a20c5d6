//! A person's magnetometers: one earth's field, and one hard iron per sensor, for a whole session.

use kinegraph_solvers::{Graph, Key, Loss, Noise, Prior};
use nalgebra::{Vector2, Vector3};

use crate::Error;
use crate::factors::CompassKeys;
use crate::factors::parameter_prior::ParameterPrior;
use crate::inertial::NavState;
use crate::initialisation::Guess;
use crate::initialisation::compass::CompassGuess;
use crate::input::Block;
use crate::input::Recording;
use crate::input::calibration::Calibration;
use crate::priors::compass as prior;
use crate::problem::compass::{Compass, hard_iron_prior};
use crate::signal::ImuStream;
use crate::signal::averages::{median, rms};

#[derive(Clone, Copy)]
struct Instrument {
    hard_iron: Key<Vector3<f64>>,
    delay: Key<f64>,
}

pub(crate) struct Magnetics {
    /// The field's strength in the magnetometers' unit. The variables are in multiples of it.
    strength: f64,
    field: Key<Vector2<f64>>,
    /// Per segment, if some take uses it.
    instruments: Vec<Option<Instrument>>,
    /// Whether there are other takes, in which the root's field may differ.
    is_shared: bool,
}

/// How far the sensors of a take differ on the field's strength, RMS as a share of it. That shows how
/// well they are calibrated.
fn disagreement(take: &Recording) -> f64 {
    let strength = |stream: &ImuStream| median(stream.fields().iter().map(|sample| sample.field.norm()));
    let strengths: Vec<f64> = take.streams().iter().filter_map(strength).collect();
    let usual = median(strengths.iter().copied()).unwrap_or(1.0);
    rms(strengths.iter().map(|strength| strength / usual - 1.0))
}

impl Magnetics {
    /// `None` unless a person's magnetometers are used.
    pub fn new(
        graph: &mut Graph,
        takes: &[Block],
        guesses: &[Guess],
        known: &Calibration,
    ) -> Result<Option<Self>, Error> {
        let mains: Vec<CompassGuess> = guesses.iter().filter_map(|guess| guess.compass).collect();
        let Some(main) = typical(mains).filter(|_| takes[0].body().is_human()) else { return Ok(None) };
        let spread =
            median(takes.iter().map(|take| disagreement(take))).unwrap_or_default().max(prior::HARD_IRON);
        let mut instruments = Vec::new();
        for (segment, known) in known.segments.iter().enumerate() {
            let used = guesses.iter().flat_map(|guess| guess.compass.iter().chain(&guess.limb_compasses));
            let Some(guess) = typical(used.filter(|guess| guess.segment == segment).copied().collect())
            else {
                instruments.push(None);
                continue;
            };
            let hard_iron = match known.hard_iron {
                // Its prior comes in as part of a `Gaussian`.
                Some(iron) => graph.add_variable(iron.value / main.strength),
                None => {
                    hard_iron_prior(guess.hard_iron * guess.strength / main.strength, spread).add_to(graph)?
                }
            };
            instruments.push(Some(Instrument {
                hard_iron,
                delay: ParameterPrior::new(0.0, prior::DELAY).add_to(graph)?,
            }));
        }
        let field = ParameterPrior::new(main.field, prior::FIELD).add_to(graph)?;
        Ok(Some(Self { strength: main.strength, field, instruments, is_shared: takes.len() > 1 }))
    }

    /// One sensor's compass in one take.
    pub fn compass(
        &self,
        graph: &mut Graph,
        take: &Recording,
        guess: &Guess,
        segment: usize,
    ) -> Result<Option<Compass>, Error> {
        let Some(Instrument { hard_iron, delay }) = self.instruments[segment] else { return Ok(None) };
        let mut keys = CompassKeys { field: self.field, hard_iron, delay, local: None };
        if self.is_shared || guess.compass.is_none_or(|main| main.segment != segment) {
            let local = graph.add_variable(self.unexplained(
                graph,
                &take.streams()[segment],
                guess,
                segment,
                hard_iron,
            ));
            let own = guess.limb_compasses.iter().find(|own| own.segment == segment);
            let deviation =
                own.zip(guess.compass).map_or(prior::LOCAL_FIELD, |(own, main)| own.local_field(&main));
            let loss = Loss::Cauchy(prior::STRONG_LOCAL_FIELD / deviation);
            let noise = Noise::isotropic(deviation).with_loss(loss).always_robust();
            graph.add_factor(Prior::new(local, Vector3::zeros()), noise)?;
            keys.local = Some(local);
        }
        Ok(Some(Compass::new(segment, self.strength, prior::NOISE, keys)))
    }

    /// What the first guess leaves of a sensor's usual reading, in the world.
    fn unexplained(
        &self,
        graph: &Graph,
        stream: &ImuStream,
        guess: &Guess,
        segment: usize,
        hard_iron: Key<Vector3<f64>>,
    ) -> Vector3<f64> {
        let in_world = |(pair, state): (&[f64], &NavState)| {
            let sample = stream.fields_between(pair[0], pair[1]).last()?;
            Some(state.rotation * (sample.field / self.strength - graph.value(hard_iron)))
        };
        let fields: Vec<Vector3<f64>> =
            guess.times.windows(2).zip(&guess.states[segment][1..]).filter_map(in_world).collect();
        let earth = graph.value(self.field);
        Vector3::from_fn(|axis, _| median(fields.iter().map(|field| field[axis])).unwrap_or_default())
            - Vector3::new(0.0, earth.x, earth.y)
    }
}

/// The guess of median strength, since one take may lie beside a magnet.
fn typical(mut guesses: Vec<CompassGuess>) -> Option<CompassGuess> {
    guesses.sort_by(|left, right| left.strength.total_cmp(&right.strength));
    guesses.get(guesses.len() / 2).copied()
}
