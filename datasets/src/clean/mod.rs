//! The one cleaning stage, which every reader's output goes through. Each repair leaves a note.
//!
//! It has two steps, so that files of one layout can decide their units together in between.

mod arrival;
pub(crate) mod clock;
mod gravity;
mod held;
mod merge;
mod scale;
mod steps;
mod wraps;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use kinegraph_models::{Code, FieldSample, Finding, ImuSample, ImuStream};
use nalgebra::Vector3;

pub(crate) use self::gravity::Votes;
use self::scale::GyroscopeFacts;
use crate::Error;
use crate::read::{Channel, Origin, RawSensor, Stated};
use crate::units::{Quantity, Unit};

/// What the user says about a sensor's numbers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Given {
    pub rate: Option<f64>,
    pub time_unit: Option<Unit>,
    pub gyr_unit: Option<Unit>,
    pub acc_unit: Option<Unit>,
    /// `None` leaves the sign to the device.
    pub negates_acc: Option<bool>,
    pub ignores_magnetometer: bool,
}

/// A sensor in SI units.
#[derive(Clone, Debug)]
pub(crate) struct CleanSensor {
    pub stream: ImuStream,
    pub format: &'static str,
    /// Of time, gyroscope and accelerometer in the file.
    pub units: [&'static str; 3],
    pub origin: Origin,
    pub notes: Vec<Finding>,
}

/// What an instrument's file says of it.
struct Instrument {
    path: PathBuf,
    unit: Stated,
}

/// A sensor after the first step: in order and repaired, but in its files' units.
pub(crate) struct TimedSensor {
    samples: Vec<ImuSample>,
    fields: Vec<FieldSample>,
    gyr: Instrument,
    acc: Instrument,
    time_unit: Unit,
    origin: Origin,
    given: Given,
    pub votes: Votes,
    /// Its channels are gone.
    raw: RawSensor,
}

/// What files have in common that have the same units: the format and the headings.
pub(crate) type LayoutKey = (&'static str, Vec<String>);

/// The votes on the gyroscope's unit, summed over the files of each layout.
#[derive(Default)]
pub(crate) struct SharedVotes(HashMap<LayoutKey, Votes>);

impl SharedVotes {
    pub fn add(&mut self, sensor: &TimedSensor) {
        if let Some(layout) = sensor.layout() {
            *self.0.entry(layout).or_default() += sensor.votes;
        }
    }

    pub fn of(&self, layout: &LayoutKey) -> Option<Votes> {
        self.0.get(layout).copied()
    }
}

/// The gyroscope and the accelerometer, or why the sensor lacks one.
fn instruments<'a>(path: &Path, raw: &'a RawSensor) -> Result<[&'a Channel; 2], Error> {
    let channel = |quantity| raw.channel(quantity);
    let (Some(gyr), Some(acc)) = (channel(Quantity::Gyr), channel(Quantity::Acc)) else {
        let no_gyr = channel(Quantity::Gyr).is_none().then_some("there are no gyroscope columns");
        let no_acc = if raw.has_free_acceleration {
            "gravity has been removed from the acceleration"
        } else {
            "there are no accelerometer columns"
        };
        let faults: Vec<&str> =
            no_gyr.into_iter().chain(channel(Quantity::Acc).is_none().then_some(no_acc)).collect();
        return Err(Error::new(path, format!("{}. {}", faults.join(", and "), raw.advice)));
    };
    for channel in [gyr, acc] {
        if let Some(axis) = (0..3).find(|axis| channel.values.iter().all(|value| value[*axis].is_nan())) {
            let (instrument, axis) = (channel.quantity.instrument(), ["x", "y", "z"][axis]);
            return Err(Error::new(
                &channel.path,
                format!("the column of the {instrument}'s {axis} axis is empty. {}", raw.advice),
            ));
        }
    }
    Ok([gyr, acc])
}

/// Mends held readings and a gyroscope that wraps.
fn repair_readings(samples: &mut [ImuSample]) -> Vec<Finding> {
    let rates = [
        (Quantity::Gyr, held::interpolate(samples, |sample| &mut sample.gyr)),
        (Quantity::Acc, held::interpolate(samples, |sample| &mut sample.acc)),
    ];
    let held = rates.into_iter().filter_map(|(quantity, rate)| {
        let message = format!(
            "the {} repeats its readings, and has new ones at only {:.0} Hz. The repeats were interpolated.",
            quantity.instrument(),
            rate?
        );
        Some(Finding::new(Code::RowsRepaired, message))
    });
    let count = wraps::unwrap(samples);
    let message = format!(
        "the gyroscope wraps round at the end of its range, in {}. They were unwrapped, but record with a wider range.",
        clock::plural(count, "sample")
    );
    held.chain((count > 0).then(|| Finding::new(Code::GyroscopeWraps, message))).collect()
}

impl TimedSensor {
    pub fn new(path: &Path, mut raw: RawSensor, given: Given) -> Result<Self, Error> {
        let mut notes = std::mem::take(&mut raw.notes);
        let [gyr, acc] = instruments(path, &raw)?;
        let (mut samples, time_unit) = merge::merge(gyr, acc, &given, &mut notes)?;
        if samples.len() > 50
            && samples.iter().all(|sample| sample.gyr == Vector3::zeros())
            && samples.iter().any(|sample| sample.acc != samples[0].acc)
        {
            return Err(Error::new(
                &gyr.path,
                format!("the gyroscope reads zero throughout, so it was switched off. {}", raw.advice),
            ));
        }
        notes.extend(repair_readings(&mut samples));
        let mag = raw.channel(Quantity::Mag).filter(|_| !given.ignores_magnetometer);
        let fields = mag.map(|mag| merge::fields(mag, time_unit, samples[0].time)).unwrap_or_default();
        let origin = gyr.stamps.origin.clone();
        let [gyr, acc] =
            [gyr, acc].map(|channel| Instrument { path: channel.path.clone(), unit: channel.unit.clone() });
        let raw = RawSensor { channels: Vec::new(), notes, ..raw };
        Ok(Self { votes: Votes::of(&samples), samples, fields, gyr, acc, time_unit, origin, given, raw })
    }

    /// `None` if its gyroscope's unit is known.
    pub fn layout(&self) -> Option<LayoutKey> {
        (self.given.gyr_unit.is_none() && self.gyr.unit == Stated::Nothing)
            .then(|| (self.raw.format, self.raw.headings.clone()))
    }

    fn scale_gyroscope(&mut self, shared: &SharedVotes) -> Result<Unit, Error> {
        let facts = GyroscopeFacts {
            given: self.given.gyr_unit,
            stated: &self.gyr.unit,
            peak: gravity::peak(&self.samples),
            own: self.votes,
            shared: self.layout().and_then(|layout| shared.of(&layout)).unwrap_or(self.votes),
        };
        let unit = facts.unit(&mut self.raw.notes).map_err(|cause| Error::new(&self.gyr.path, cause))?;
        self.samples.iter_mut().for_each(|sample| sample.gyr *= unit.size);
        Ok(unit)
    }

    fn scale_accelerometer(&mut self) -> Result<Unit, Error> {
        let notes = &mut self.raw.notes;
        let unit =
            scale::acc_unit(&self.samples, &self.acc.unit, self.given.acc_unit, self.raw.advice, notes)
                .map_err(|cause| {
                    // Gravity is found by turning with the gyroscope, so a doubt about that comes first.
                    let doubts =
                        notes.iter().filter(|note| note.code == Code::WrongUnit).map(|note| &note.message);
                    Error::new(
                        &self.acc.path,
                        doubts.cloned().chain([cause]).collect::<Vec<_>>().join(" Then, "),
                    )
                })?;
        if self.raw.has_opposite_sign && self.given.negates_acc.is_none() {
            let message = "the acceleration was taken as an iPhone's, which has the opposite sign. If it has not, set `acc_sign = 1`.";
            notes.push(Finding::new(Code::InferredUnit, message));
        }
        let sign = if self.given.negates_acc.unwrap_or(self.raw.has_opposite_sign) { -1.0 } else { 1.0 };
        self.samples.iter_mut().for_each(|sample| sample.acc *= sign * unit.size);
        Ok(unit)
    }

    /// The second step.
    pub fn in_si_units(mut self, shared: &SharedVotes) -> Result<CleanSensor, Error> {
        let units = [self.time_unit, self.scale_gyroscope(shared)?, self.scale_accelerometer()?]
            .map(|unit| unit.name);
        let Self { mut samples, fields, origin, gyr, raw: RawSensor { format, mut notes, .. }, .. } = self;
        let count = samples.len();
        samples.retain(ImuSample::is_plausible);
        if samples.len() < count {
            let rows = clock::plural(count - samples.len(), "row");
            notes.push(Finding::new(
                Code::RowsRepaired,
                format!("{rows} with impossibly large values dropped."),
            ));
        }
        let stream = ImuStream::new(samples).map_err(|error| Error::new(&gyr.path, error))?;
        Ok(CleanSensor { stream: stream.with_fields(fields), format, origin, units, notes })
    }
}
