//! A segment's sensor among the channels of a live stream, such as one of Lab Streaming Layer.

use kinegraph_models::{Event, FieldSample, ImuSample};
use nalgebra::Vector3;

use super::RecordingFile;
use crate::Error;
use crate::read::memory::{Placed, place};
use crate::read::{Request, Stated};
use crate::units::{Quantity, Unit};

#[derive(Clone, Copy, Debug)]
struct Instrument {
    axes: [usize; 3],
    /// To SI units.
    factor: f64,
}

/// Turns a stream's samples into one segment's measurements.
#[derive(Clone, Debug)]
pub struct Channels {
    segment: usize,
    gyr: Instrument,
    acc: Instrument,
    mag: Option<Instrument>,
}

impl Channels {
    /// The measurements in one sample. A channel that it lacks is NaN, which a tracker skips.
    pub fn events(&self, time: f64, sample: &[f64]) -> impl Iterator<Item = Event> + use<> {
        let read = |Instrument { axes, factor }| {
            Vector3::from(axes.map(|axis| sample.get(axis).map_or(f64::NAN, |value| value * factor)))
        };
        let field = self.mag.map(|mag| Event::Field(self.segment, FieldSample::new(time, read(mag))));
        [Event::Imu(self.segment, ImuSample::new(time, read(self.gyr), read(self.acc)))]
            .into_iter()
            .chain(field)
    }
}

impl RecordingFile {
    /// The name of a segment's stream: its `sensor`, or else its own name.
    ///
    /// # Panics
    /// If there is no such segment.
    pub fn stream_name(&self, segment: usize) -> &str {
        self.document.segment[segment].sensor.as_deref().unwrap_or(self.body.name(segment))
    }

    /// Finds a segment's instruments by its `columns`, or else by each channel's label and unit.
    ///
    /// # Errors
    /// If an instrument is missing, or neither the stream nor this file gives its unit.
    ///
    /// # Panics
    /// If there is no such segment.
    pub fn channels(&self, segment: usize, channels: &[[String; 2]]) -> Result<Channels, Error> {
        let (entry, stream) = (&self.document.segment[segment], self.stream_name(segment));
        let given = self.given(entry)?;
        let placed =
            place(stream, channels, Request { sensor: None, layout: &entry.columns, has_rate: false })?;
        let find = |quantity: Quantity| placed.iter().find(|placed| placed.quantity == quantity);
        let fault = |cause: String| Error::new(stream.as_ref(), cause);
        let instrument = |quantity: Quantity, given: Option<Unit>| {
            let name = quantity.instrument();
            let Placed { axes, unit, .. } = find(quantity).ok_or_else(|| {
                fault(format!(
                    "no channel's label names the {name}. Give the channels' numbers in `columns`."
                ))
            })?;
            match (given, unit) {
                (Some(unit), _) | (None, &Stated::Known(unit)) => {
                    Ok(Instrument { axes: *axes, factor: unit.size })
                }
                _ => Err(fault(format!("the {name} has no known unit. {}", quantity.ask_for_unit()))),
            }
        };
        let acc = instrument(Quantity::Acc, given.acc_unit)?;
        Ok(Channels {
            segment,
            gyr: instrument(Quantity::Gyr, given.gyr_unit)?,
            acc: Instrument {
                factor: if given.negates_acc == Some(true) { -acc.factor } else { acc.factor },
                ..acc
            },
            mag: find(Quantity::Mag)
                .filter(|_| !given.ignores_magnetometer)
                .map(|mag| Instrument { axes: mag.axes, factor: 1.0 }),
        })
    }
}
