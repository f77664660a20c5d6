//! Each sensor's chain of states, its drifting biases and its noise.

use kinegraph_solvers::{Between, Graph, Key, Noise, NoiseScale, Prior, ScaleId};

use crate::Error;
use crate::body::{Anatomy, Segment};
use crate::factors::ImuMotion;
use crate::inertial::NavState;
use crate::inertial::preintegration::{ImuNoise, Preintegration};
use crate::inertial::sensor_errors::{ACC_DELAY, Bias, ImuErrors, Intrinsics};
use crate::initialisation::Guess;
use crate::input::Recording;
use crate::priors::Level;
use crate::priors::{filled_in, imu, knock, outliers, since_calibration};
use crate::problem::shared_parameters::{Purpose, SharedParameters};
use crate::problem::step::{Keyframe, Node, has_passed};
use crate::signal::ImuStream;

/// Gyroscopes differ most in their errors of motion. Below this rate in rad/s, the estimate of those
/// does not apply, lest a good gyroscope be trusted beyond its white noise at rest.
const QUIET_RATE: f64 = 0.1;
/// A window keeps the noise of a gyroscope within this factor of what the start-up found.
const CONFINED: f64 = 2.0;

/// Biases are constant for this long, in s.
const BIAS_SPAN: f64 = 10.0;

/// What an IMU measured between two keyframes.
pub(crate) struct Measured {
    motion: Preintegration,
    noise: Noise,
}

impl Measured {
    /// The state that follows `start`.
    pub fn carry(&self, start: &NavState) -> NavState {
        self.motion.increment.apply(start)
    }
}

struct Sensor {
    noise: ImuNoise,
    estimates_gyr_noise: bool,
    gyr_scale: ScaleId,
    acc_scale: ScaleId,
    /// Of its bias, in m/s²/√s. A stand-in has none.
    acc_walk: Option<f64>,
    /// See [`Purpose`].
    intrinsics: Option<Key<Intrinsics>>,
    /// See [`GainErrors`](super::gain_errors::GainErrors).
    gain_error: Option<Key<f64>>,
    bias: Key<Bias>,
    /// The times at which it is back on its segment, and turned into its first frame. Its biases are new then.
    remountings: Vec<f64>,
}

pub(crate) struct Sensors {
    sensors: Vec<Sensor>,
    /// When the present biases began.
    bias_since: f64,
    /// Whether estimates rest on past data alone.
    pub is_causal: bool,
}

pub(crate) fn per_instrument(gyr: f64, acc: f64) -> Noise {
    Noise::diagonal(&[gyr, gyr, gyr, acc, acc, acc])
}

/// What else there is to check a sensor against.
#[derive(Clone, Copy)]
struct SensorContext {
    /// Only a second IMU can tell a sensor's noise from that of a camera or of the position prior.
    has_other_imus: bool,
    is_lone_foot: bool,
    /// Whether it is on a person whose feet have sensors, and so show how that person moves.
    is_on_feet: bool,
    has_positions: bool,
    /// Whether the body's tilt and heading, or a camera, rest on this sensor.
    is_root_or_camera: bool,
    purpose: Purpose,
    /// Its biases over a whole session.
    session_bias: Option<Key<Bias>>,
}

impl Sensor {
    /// For a segment that has none.
    fn stand_in(graph: &mut Graph) -> Result<Self, Error> {
        let (scale, bias) =
            (graph.add_noise_scale(NoiseScale::fixed(1.0))?, graph.add_variable(Bias::zeros()));
        graph.hold(bias);
        Ok(Self {
            noise: ImuNoise { gyr: filled_in::GYR_NOISE, acc: filled_in::ACC_NOISE, aliasing: 0.0 },
            estimates_gyr_noise: false,
            gyr_scale: scale,
            acc_scale: scale,
            acc_walk: None,
            intrinsics: None,
            gain_error: None,
            bias,
            remountings: Vec::new(),
        })
    }

    fn new(
        graph: &mut Graph,
        segment: &Segment,
        guess: &ImuErrors,
        context: SensorContext,
    ) -> Result<Self, Error> {
        let mut scale = |given: Option<f64>, level: Level| {
            let is_estimated = context.has_other_imus && given.is_none();
            graph.add_noise_scale(if is_estimated { level.scale() } else { NoiseScale::fixed(1.0) })
        };
        let is_on_skin = Anatomy::from_name(&segment.name).is_some();
        let gyr_scale =
            scale(segment.gyr_noise, if is_on_skin { imu::GYR_LEVEL_ON_SKIN } else { imu::GYR_LEVEL })?;
        let acc_scale = scale(segment.acc_noise, imu::ACC_LEVEL)?;

        let bias = graph.add_variable(guess.bias);
        let is_checked = context.has_other_imus || context.has_positions || context.is_on_feet;
        let acc_bias = if is_checked { imu::ACC_BIAS } else { imu::LONE_ACC_BIAS };
        match context.session_bias.filter(|_| is_checked) {
            Some(session) => {
                let change = per_instrument(since_calibration::GYR_BIAS, since_calibration::ACC_BIAS);
                graph.add_factor(Between::new(session, bias, Bias::zeros()), change)?
            }
            None => {
                graph.add_factor(Prior::new(bias, Bias::zeros()), per_instrument(imu::GYR_BIAS, acc_bias))?
            }
        };

        let has_intrinsics =
            context.is_root_or_camera || (context.purpose == Purpose::Tracking && !is_on_skin);
        let intrinsics = has_intrinsics.then(|| graph.add_variable(guess.intrinsics));
        if let Some(key) = intrinsics {
            let deviations =
                Intrinsics::from_fn(|row, _| if row == ACC_DELAY { imu::DELAY } else { imu::GAIN_ERROR });
            graph.add_factor(Prior::new(key, Intrinsics::zeros()), Noise::diagonal(deviations.as_slice()))?;
        }
        // Offline, a steady bias carries the position through the holes of whatever measures it.
        let bridges_holes = context.has_positions && context.purpose != Purpose::Tracking;
        let has_drifting_gain = context.has_other_imus && !is_on_skin && !bridges_holes;
        Ok(Self {
            noise: ImuNoise {
                gyr: segment.gyr_noise.unwrap_or(imu::GYR_NOISE),
                acc: segment.acc_noise.unwrap_or(imu::ACC_NOISE),
                aliasing: if context.is_lone_foot { imu::HEEL_STRIKE } else { 0.0 },
            },
            estimates_gyr_noise: context.has_other_imus && segment.gyr_noise.is_none(),
            gyr_scale,
            acc_scale,
            acc_walk: Some(if has_drifting_gain { imu::LINK_ACC_WALK } else { imu::ACC_WALK }),
            intrinsics,
            gain_error: None,
            bias,
            remountings: Vec::new(),
        })
    }
}

impl Sensors {
    /// `has_positions` says whether anything measures where the body is.
    pub fn new(
        graph: &mut Graph,
        take: &Recording,
        guess: &Guess,
        shared: &SharedParameters,
        has_positions: bool,
    ) -> Result<Self, Error> {
        let body = take.body();
        let sensor = |(index, segment): (usize, &Segment)| {
            if !segment.has_sensor {
                return Sensor::stand_in(graph);
            }
            let is_root_or_camera =
                body.parent(index).is_none() || guess.sources.iter().any(|source| source.id.segment == index);
            let context = SensorContext {
                has_other_imus: body.has_joints(index),
                is_lone_foot: body.is_lone_foot(index),
                is_on_feet: body.anatomy(index).is_some() && body.feet().next().is_some(),
                has_positions,
                is_root_or_camera,
                purpose: shared.purpose,
                session_bias: shared.biases.as_ref().map(|biases| biases[index]),
            };
            let remountings = take.repairs()[index].knocks.iter().map(|knock| knock.during.end).collect();
            let gain_error = shared.gain_errors.keys[index];
            Ok(Sensor {
                remountings,
                gain_error,
                ..Sensor::new(graph, segment, &guess.errors[index], context)?
            })
        };
        let sensors = body.segments().iter().enumerate().map(sensor).collect::<Result<_, Error>>()?;
        Ok(Self { sensors, bias_since: 0.0, is_causal: false })
    }

    /// The current estimate of a sensor's errors, under the given bias variable.
    pub fn errors(&self, graph: &Graph, segment: usize, bias: Key<Bias>) -> ImuErrors {
        ImuErrors {
            bias: graph.value(bias),
            intrinsics: self.sensors[segment].intrinsics.map(|key| graph.value(key)).unwrap_or_default(),
        }
    }

    /// The variances of the true biases about their constant stand-ins, at the end of a span. A walk
    /// strays from its mean by a third of its variance, and from its start by all of it; an estimate
    /// from the past leans towards the start.
    pub(crate) fn within_span(&self) -> [f64; 2] {
        [imu::GYR_WALK, imu::ACC_WALK]
            .map(|walk| walk * walk * BIAS_SPAN / if self.is_causal { 2.0 } else { 3.0 })
    }

    /// The filters of Azarbeik et al. estimate biases alone.
    pub(crate) fn hold_intrinsics(&self, graph: &mut Graph) {
        self.sensors.iter().filter_map(|sensor| sensor.intrinsics).for_each(|key| graph.hold(key));
    }

    /// Keeps each gyroscope's noise near its present estimate. A short window cannot tell it from soft
    /// tissue, and left free would blame more and more on the gyroscope.
    pub(crate) fn confine_noise(&self, graph: &mut Graph) -> Result<(), Error> {
        for sensor in self.sensors.iter().filter(|sensor| sensor.estimates_gyr_noise) {
            let now = graph.noise_scale(sensor.gyr_scale);
            graph.set_noise_scale(
                sensor.gyr_scale,
                NoiseScale::new(now).within(now / CONFINED, CONFINED * now.max(1.0)),
            )?;
        }
        Ok(())
    }

    pub fn gain_error(&self, segment: usize) -> Option<Key<f64>> {
        self.sensors[segment].gain_error
    }

    /// The current estimate of a sensor's noise.
    pub fn noise(&self, graph: &Graph, segment: usize) -> ImuNoise {
        let Sensor { noise, gyr_scale, acc_scale, .. } = &self.sensors[segment];
        ImuNoise {
            gyr: noise.gyr * graph.noise_scale(*gyr_scale),
            acc: noise.acc * graph.noise_scale(*acc_scale),
            ..*noise
        }
    }

    /// Preintegrates every stream. This is most of the work of a keyframe, and can run in parallel.
    pub fn measure(&self, graph: &Graph, streams: &[ImuStream], start: f64, end: f64) -> Vec<Measured> {
        let measure = |(index, (sensor, stream)): (usize, (&Sensor, &ImuStream))| {
            let (motion, covariance) = Preintegration::new(
                stream,
                start,
                end,
                &self.errors(graph, index, sensor.bias),
                sensor.noise,
            );
            // Whitening leaves the gyroscope's noise in the first three rows, and nearly all of the
            // accelerometer's in the rest.
            let mut noise = Noise::covariance(&covariance);
            if stream.is_present(start) && stream.is_present(end) {
                noise = noise.rows_scaled_by(3..9, sensor.acc_scale);
                if motion.increment.rotation.angle() > QUIET_RATE * (end - start) {
                    noise = noise.rows_scaled_by(0..3, sensor.gyr_scale);
                }
            }
            Measured { motion, noise: noise.with_loss(outliers::IMU) }
        };
        self.sensors.iter().zip(streams).enumerate().map(measure).collect()
    }

    /// Adds the first keyframe.
    pub(crate) fn start(
        &mut self,
        graph: &mut Graph,
        time: f64,
        states: &[NavState],
    ) -> Result<Keyframe, Error> {
        let mut nodes = Vec::new();
        for (sensor, guess) in self.sensors.iter().zip(states) {
            let state = graph.add_variable(*guess);
            graph.add_factor(Prior::new(state, *guess), Noise::diagonal(&imu::FIRST_STATE))?;
            nodes.push(Node { state, bias: sensor.bias, motion: None });
        }
        self.bias_since = time;
        Ok(Keyframe { time, nodes })
    }

    /// Adds a later keyframe.
    pub(crate) fn advance(
        &mut self,
        graph: &mut Graph,
        previous: &Keyframe,
        time: f64,
        states: &[NavState],
        measured: Vec<Measured>,
    ) -> Result<Keyframe, Error> {
        let age = previous.time - self.bias_since;
        let drifts = has_passed(BIAS_SPAN, age);
        if drifts {
            self.bias_since = previous.time;
        }
        let mut nodes = Vec::new();
        for (((sensor, last), guess), measured) in
            self.sensors.iter_mut().zip(&previous.nodes).zip(states).zip(measured)
        {
            let is_remounted = sensor.remountings.iter().any(|back| (previous.time..time).contains(back));
            if let Some(acc_walk) = sensor.acc_walk.filter(|_| drifts || is_remounted) {
                let change = match is_remounted {
                    true => per_instrument(knock::GYR_BIAS, imu::ACC_BIAS),
                    false => per_instrument(imu::GYR_WALK * age.sqrt(), acc_walk * age.sqrt()),
                };
                sensor.bias = graph.add_variable(graph.value(last.bias));
                graph.add_factor(Between::new(last.bias, sensor.bias, Bias::zeros()), change)?;
            }
            let (state, bias) = (graph.add_variable(*guess), sensor.bias);
            let factor = ImuMotion {
                from: last.state,
                to: state,
                bias,
                intrinsics: sensor.intrinsics,
                gain_error: sensor.gain_error,
                measured: measured.motion,
            };
            nodes.push(Node { state, bias, motion: Some(graph.add_factor(factor, measured.noise)?) });
        }
        Ok(Keyframe { time, nodes })
    }
}
