//! How well two sensors describe one joint under a given lag, and the nearby lag that suits best.

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, SVector, UnitQuaternion, Vector2, Vector3, stack};

use super::Clock;
use crate::signal::ImuStream;
use crate::signal::joint_acceleration::{JointAcceleration, JointVectors, Mismatch, PointAcceleration};
use crate::signal::least_squares::NormalEquations;

/// Signals are smoothed and differentiated over this much to either side, in s.
const REACH: f64 = 0.1;
/// The most instants that are compared, spread over the time that both sensors recorded, and the least
/// time between them in s. Nearer ones are the same once they are smoothed.
const POINTS: usize = 600;
const SPACING: f64 = 0.04;
/// What is left out at either end, for the smoothing, and the least that must remain, in s.
pub(super) const MARGIN: f64 = 0.2;
pub(super) const SHORTEST: f64 = 3.0;
/// The mismatch beyond which a point counts less, in m/s².
pub(super) const SOFTNESS: f64 = 0.3;
/// The misfit of a perfect match. It keeps ratios of misfits from following noise.
pub(super) const LEAST_MISFIT: f64 = 0.03;
/// The weight of a zero prior on each unknown, in (m/s²)² per m² or s².
pub(super) const RIDGE: f64 = 10.0;
/// Gauss–Newton steps in all, and those at first in which only the joint's vectors move.
const STEPS: usize = 12;
const VECTOR_STEPS: usize = 3;
/// A step below these is the last, in m and s.
const SETTLED_VECTOR: f64 = 5e-4;
const SETTLED_LAG: f64 = 5e-5;
/// The step of the derivative by the lag, in s.
pub(super) const NUDGE: f64 = 0.005;

/// What the child's clock is ahead by in the middle of a recording, and what that grows by towards
/// the end, in s.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Lag {
    pub offset: f64,
    pub drift: f64,
}

impl Lag {
    pub fn steady(offset: f64) -> Self {
        Self { offset, drift: 0.0 }
    }
}

/// Which parts of the lag a fit may change.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Freedom {
    Nothing,
    Offset,
    OffsetAndDrift,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    pub clock: Clock,
    pub lag: Lag,
    /// The mean softened mismatch.
    pub misfit: f64,
    pub vectors: JointVectors,
}

/// The acceleration of points that are fixed to a sensor, in its frame at one instant. It is a mean under a triangle, of
/// every sample, so that impacts are not aliased. Each is turned into that frame, since a runner's shank turns by a
/// radian meanwhile. That mean of a point's acceleration is the second difference of its position.
fn kinematics(stream: &ImuStream, time: f64) -> PointAcceleration {
    let [acceleration] = lagged_kinematics(stream, time, [0.0]);
    acceleration
}

/// The same with the accelerometer read later by each of some lags, in s.
pub(super) fn lagged_kinematics<const N: usize>(
    stream: &ImuStream,
    time: f64,
    lags: [f64; N],
) -> [PointAcceleration; N] {
    let (mut rotation, mut sums) = (UnitQuaternion::identity(), [Vector3::zeros(); N]);
    let mut readers = lags.map(|lag| (lag != 0.0).then(|| stream.forces_from(time - REACH + lag)));
    let mut integrate = |start: f64| {
        stream.for_each_step(start, start + REACH, |duration, sample| {
            let weight = duration / REACH * (1.0 - (sample.time - time).abs() / REACH);
            let turn = sample.gyr * duration;
            for ((sum, reader), lag) in sums.iter_mut().zip(&mut readers).zip(lags) {
                let force = reader.as_mut().map_or(sample.acc, |read| read(sample.time + lag));
                *sum += rotation * (force + turn.cross(&force) * 0.5) * weight;
            }
            rotation *= so3::exp(&turn);
        });
        so3::matrix(&rotation)
    };
    let (middle, end) = (integrate(time - REACH), integrate(time));
    let second_difference = middle.tr_mul(&(Matrix3::identity() + end)) - Matrix3::identity() * 2.0;
    sums.map(|sum| PointAcceleration {
        sensor: middle.tr_mul(&sum),
        by_vector: second_difference / (REACH * REACH),
    })
}

/// The length of the smoothed acceleration of a point that is fixed to a sensor, in m/s².
pub(super) fn strength_at(stream: &ImuStream, time: f64, point: &Vector3<f64>) -> f64 {
    kinematics(stream, time).at(point).norm()
}

/// One instant that is compared.
struct Sample {
    /// From −1 at the start to 1 at the end.
    place: f64,
    /// On the parent's clock.
    time: f64,
    joint: JointAcceleration,
}

impl Sample {
    fn child_time(&self, lag: Lag) -> f64 {
        self.time + lag.offset + lag.drift * self.place
    }

    /// Reads the child under another lag, and gives the mismatch's derivative by that lag.
    fn read_again(&mut self, child: &ImuStream, lag: Lag, to_joint: &Vector3<f64>) -> f64 {
        let now = kinematics(child, self.child_time(lag));
        let later = kinematics(child, self.child_time(lag) + NUDGE);
        self.joint.child = now;
        (now.at(to_joint).norm() - later.at(to_joint).norm()) / NUDGE
    }
}

/// The priors on the joint's vectors, the offset and the drift.
fn priors(vectors: &JointVectors, change: Lag, freedom: Freedom) -> NormalEquations<8> {
    let mut weights = SVector::<f64, 8>::repeat(RIDGE);
    let mut offsets = stack![vectors.stacked(); Vector2::new(change.offset, change.drift)];
    for (row, is_free) in [(6, freedom != Freedom::Nothing), (7, freedom == Freedom::OffsetAndDrift)] {
        if !is_free {
            (weights[row], offsets[row]) = (NormalEquations::<8>::HELD, 0.0);
        }
    }
    NormalEquations::with_prior(weights, offsets)
}

/// Two sensors at the instants that are compared.
pub(super) struct Comparison<'a> {
    child: &'a ImuStream,
    samples: Vec<Sample>,
    /// Of the time that they cover: its middle on the parent's clock, and half its length, in s.
    middle: f64,
    half: f64,
    /// What the child has been read under.
    lag: Lag,
}

impl<'a> Comparison<'a> {
    /// `None` if the streams overlap too little under this lag.
    pub fn new(parent: &ImuStream, child: &'a ImuStream, lag: Lag) -> Option<Self> {
        let first = parent.start().max(child.start() - lag.offset) + MARGIN;
        let last = parent.end().min(child.end() - lag.offset) - MARGIN;
        if last - first <= SHORTEST {
            return None;
        }
        let (middle, half) = (0.5 * (first + last), 0.5 * (last - first));
        let points = POINTS.min((2.0 * half / SPACING) as usize);
        let sample = |point: usize| {
            let place = 2.0 * point as f64 / points as f64 - 1.0;
            let time = middle + half * place;
            let joint = JointAcceleration { parent: kinematics(parent, time), ..Default::default() };
            Sample { place, time, joint }
        };
        let mut comparison = Self { child, samples: (0..points).map(sample).collect(), middle, half, lag };
        comparison.read_child(lag);
        Some(comparison)
    }

    fn read_child(&mut self, lag: Lag) {
        self.lag = lag;
        for sample in &mut self.samples {
            sample.joint.child = kinematics(self.child, sample.child_time(lag));
        }
    }

    /// Fits the joint's vectors, and what `freedom` allows of the lag.
    pub fn fit(&mut self, freedom: Freedom) -> Option<Fit> {
        self.fit_from(JointVectors::default(), 0, freedom)
    }

    /// Fits the vectors under a nearby lag, starting from those of another fit.
    pub fn fit_nearby(&mut self, lag: Lag, other: &Fit) -> Option<Fit> {
        self.read_child(lag);
        self.fit_from(other.vectors, VECTOR_STEPS + 1, Freedom::Nothing)
    }

    fn fit_from(&mut self, mut vectors: JointVectors, first_step: usize, freedom: Freedom) -> Option<Fit> {
        let (mut lag, mut misfit, points) = (self.lag, 0.0, self.samples.len() as f64);
        for step in first_step..STEPS {
            let freedom = if step < VECTOR_STEPS { Freedom::Nothing } else { freedom };
            let mut normal = priors(&vectors, Lag { offset: lag.offset - self.lag.offset, ..lag }, freedom);
            misfit = LEAST_MISFIT;
            for sample in &mut self.samples {
                let by_lag = match freedom {
                    Freedom::Nothing => 0.0,
                    _ => sample.read_again(self.child, lag, &vectors.in_child),
                };
                let Mismatch { residual, by_vectors } = sample.joint.length_mismatch(&vectors);
                let jacobian = stack![by_vectors, Vector2::new(by_lag, by_lag * sample.place).transpose()];
                misfit += (normal.add_softened(&jacobian, residual, SOFTNESS) - 1.0) / points;
            }
            let change = normal.step()?;
            vectors.move_by(&change.fixed_rows::<6>(0).into());
            lag = Lag { offset: lag.offset + change[6], drift: lag.drift + change[7] };
            if step > VECTOR_STEPS
                && change.fixed_rows::<6>(0).amax() < SETTLED_VECTOR
                && change.fixed_rows::<2>(6).amax() < SETTLED_LAG
            {
                break;
            }
        }
        let clock = Clock { offset: lag.offset, skew: lag.drift / self.half, middle: self.middle };
        Some(Fit { clock, lag, misfit, vectors })
    }
}
