//! The earth's field and a magnetometer's hard iron, among disturbances.
//!
//! Every few seconds of data propose a hard iron. Under the right one, the field's horizontal and
//! vertical parts, which do not depend on heading, are the same for most of the recording.

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, UnitQuaternion, Vector2, Vector3, stack};

use super::heading::{self, VectorPair};
use crate::factors::FieldReading;
use crate::inertial::increment::Increment;
use crate::inertial::sensor_errors::{ImuErrors, gyr_part};
use crate::priors::compass::{LEAST_LOCAL_FIELD, LOCAL_FIELD};
use crate::signal::ImuStream;
use crate::signal::averages::median;
use crate::signal::least_squares::NormalEquations;

/// How far an undisturbed reading strays, in field strengths.
const TOLERANCE: f64 = 0.06;
/// Seconds per proposal, and the most proposals.
const WINDOW: f64 = 8.0;
const PROPOSALS: usize = 40;
/// The most readings that judge a proposal.
const MOST_READINGS: usize = 2000;
/// A field whose horizontal part is below this share of it points nowhere.
const LEAST_HORIZONTAL: f64 = 0.05;
/// A field that fewer than this share of the readings agree with is not the earth's.
const LEAST_SUPPORT: f64 = 0.15;
/// Of two readings of the same data, the one with less iron is believed: a whole field's worth of
/// iron costs this share of the support.
const IRON_HANDICAP: f64 = 0.3;
/// In the search for the heading, the field counts as an acceleration of this size, in m/s².
const AS_ACCELERATION: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct CompassGuess {
    pub segment: usize,
    /// The field's strength in the magnetometer's own unit. The rest is in multiples of it.
    pub strength: f64,
    pub field: Vector2<f64>,
    pub hard_iron: Vector3<f64>,
}

impl CompassGuess {
    /// How far the field around this sensor may differ from that around another, in field strengths. Iron that turns a field
    /// also changes its strength and dip, and those can be compared without a heading.
    pub fn local_field(&self, other: &Self) -> f64 {
        /// Two components that are small by chance must not make the third certain.
        const CAUTION: f64 = 3.0;
        let difference = (self.field * self.strength / other.strength - other.field).norm();
        (CAUTION * (difference + self.hard_iron.norm())).clamp(LEAST_LOCAL_FIELD, LOCAL_FIELD)
    }
}

/// The magnetometer's mean reading after `start` and up to `end`, if it has any there.
pub(crate) fn field_reading(
    stream: &ImuStream,
    start: f64,
    end: f64,
    errors: &ImuErrors,
    strength: f64,
) -> Option<FieldReading> {
    let samples = Some(stream.fields_between(start, end))
        .filter(|samples| !samples.is_empty() && stream.is_present(end))?;
    let (mut increment, mut reached, mut sum) =
        (Increment::default(), samples.first()?.time, FieldReading::default());
    for sample in samples {
        increment.extend(stream, std::mem::replace(&mut reached, sample.time), sample.time, errors);
        let (rotation, rate) =
            (so3::matrix(&increment.rotation), stream.at(sample.time).gyr - gyr_part(&errors.bias));
        sum.field += rotation * sample.field;
        sum.by_hard_iron += rotation;
        sum.by_delay += rotation * rate.cross(&sample.field);
    }
    increment.extend(stream, reached, end, errors);
    let to_end = so3::matrix(&increment.rotation).transpose() / samples.len() as f64;
    Some(FieldReading {
        field: to_end * sum.field / strength,
        by_hard_iron: to_end * sum.by_hard_iron,
        by_delay: to_end * sum.by_delay / strength,
    })
}

/// A reading in the level frame: the field is `field − by_hard_iron · h`.
#[derive(Clone, Copy)]
struct Levelled {
    field: Vector3<f64>,
    by_hard_iron: Matrix3<f64>,
}

impl Levelled {
    fn corrected(&self, hard_iron: &Vector3<f64>) -> Vector3<f64> {
        self.field - self.by_hard_iron * hard_iron
    }

    /// The horizontal and the vertical part.
    fn heading_free(&self, hard_iron: &Vector3<f64>) -> Vector2<f64> {
        let field = self.corrected(hard_iron);
        Vector2::new(field.xy().norm(), field.z)
    }
}

/// The hard iron that best keeps the field constant over some readings.
fn steadying_iron(readings: &[Levelled]) -> Vector3<f64> {
    /// Keeps h at zero along axes about which the sensor did not turn.
    const RIDGE: f64 = 0.003;
    let ridge = stack![Vector3::repeat(RIDGE * readings.len() as f64); Vector3::<f64>::zeros()];
    let mut normal = NormalEquations::with_ridge(ridge);
    for reading in readings {
        normal.add(&stack![reading.by_hard_iron, Matrix3::<f64>::identity()], &-reading.field, 1.0);
    }
    normal.step().unwrap_or_default().fixed_rows::<3>(0).into()
}

/// A hard iron, and the earth's field under it.
#[derive(Clone, Copy)]
struct Proposal {
    hard_iron: Vector3<f64>,
    field: Vector2<f64>,
}

impl Proposal {
    fn new(window: &[Levelled], hard_iron: Vector3<f64>) -> Option<Self> {
        let middle =
            |axis: usize| median(window.iter().map(|reading| reading.heading_free(&hard_iron)[axis]));
        let field = Vector2::new(middle(0)?, middle(1)?);
        (field.x > LEAST_HORIZONTAL * field.norm()).then_some(Self { hard_iron, field })
    }

    /// From 1 for a reading that matches the field to 0 for a disturbed one.
    fn agreement(&self, reading: &Levelled) -> f64 {
        let miss =
            (reading.heading_free(&self.hard_iron) - self.field).norm() / (TOLERANCE * self.field.norm());
        (-0.5 * miss * miss).exp()
    }

    fn support(&self, readings: &[Levelled]) -> f64 {
        let sample = readings.iter().step_by(readings.len() / MOST_READINGS + 1);
        let count = sample.len() as f64;
        let handicap = 1.0 + IRON_HANDICAP * (self.hard_iron.norm() / self.field.norm()).min(1.0);
        sample.map(|reading| self.agreement(reading)).sum::<f64>() / count / handicap
    }

    fn pair(&self, reading: &Levelled) -> VectorPair {
        let weight = AS_ACCELERATION * self.agreement(reading);
        VectorPair {
            wanted: Vector2::y() * weight,
            seen: reading.corrected(&self.hard_iron).xy() * (weight / self.field.x),
        }
    }
}

fn best_proposal(readings: &[Levelled], interval: f64) -> Option<Proposal> {
    let windows = readings.chunks((WINDOW / interval).ceil() as usize);
    let stride = windows.len() / PROPOSALS + 1;
    windows
        .step_by(stride)
        .flat_map(|window| [Vector3::zeros(), steadying_iron(window)].map(|iron| Proposal::new(window, iron)))
        .flatten()
        .map(|proposal| (proposal.support(readings), proposal))
        .filter(|(support, _)| *support > LEAST_SUPPORT)
        .max_by(|(left, _), (right, _)| left.total_cmp(right))
        .map(|(_, proposal)| proposal)
}

/// The guess, and the turn about the vertical that makes each keyframe's frame east-north-up.
/// `None` if the readings show no steady field with a horizontal part.
pub(super) fn fit(
    segment: usize,
    stream: &ImuStream,
    errors: &ImuErrors,
    times: &[f64],
    rotations: &[UnitQuaternion<f64>],
) -> Option<(CompassGuess, Vec<f64>)> {
    let interval = times[1] - times[0];
    let level = |(pair, rotation): (&[f64], &UnitQuaternion<f64>)| {
        let (reading, rotation) =
            (field_reading(stream, pair[0], pair[1], errors, 1.0)?, so3::matrix(rotation));
        Some(Levelled { field: rotation * reading.field, by_hard_iron: rotation * reading.by_hard_iron })
    };
    let per_interval: Vec<Option<Levelled>> = times.windows(2).zip(&rotations[1..]).map(level).collect();
    let best = best_proposal(&per_interval.iter().flatten().copied().collect::<Vec<_>>(), interval)?;
    let vector_pairs: Vec<VectorPair> = per_interval
        .iter()
        .map(|reading| reading.map(|reading| best.pair(&reading)).unwrap_or_default())
        .collect();
    let strength = best.field.norm();
    let guess = CompassGuess {
        segment,
        strength,
        field: best.field / strength,
        hard_iron: best.hard_iron / strength,
    };
    Some((guess, heading::track(&vector_pairs, interval, None)))
}
