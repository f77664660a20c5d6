//! A take's signals as a user looks at them, to choose its span and its postures.

use kinegraph_models::{ImuStream, Recording};
use rayon::prelude::*;

use super::{RecordingFile, on_one_clock};
use crate::Error;
use crate::clean::SharedVotes;

/// The sensors of a take on one clock, uncut, and with those that are left out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Signals {
    /// By the name of the segment. Those that are left out come last.
    pub streams: Vec<(String, ImuStream)>,
    /// Why each of the others cannot be read.
    pub errors: Vec<Error>,
    /// The time from which `start` and `end` count, and the last one.
    pub span: (f64, f64),
    /// The time from which postures count.
    pub posture_origin: f64,
}

impl RecordingFile {
    /// Reads the sensors as far as they can be read.
    ///
    /// # Errors
    /// If none can.
    pub fn signals(&self) -> Result<Signals, Error> {
        let used = self.sensor_entries();
        let entries: Vec<_> =
            used.iter().copied().chain(self.spares.iter().filter(|entry| entry.has_sensor())).collect();
        let timed: Vec<_> = entries.par_iter().map(|entry| self.read_sensor(entry)).collect();
        let mut votes = SharedVotes::default();
        timed.iter().flatten().for_each(|sensor| votes.add(sensor));
        let (mut names, mut sensors, mut errors) = (Vec::new(), Vec::new(), Vec::new());
        for (entry, sensor) in entries.iter().zip(timed) {
            match sensor.and_then(|sensor| sensor.in_si_units(&votes)) {
                Ok(sensor) => {
                    names.push(entry.name.get_ref().clone());
                    sensors.push(sensor);
                }
                Err(error) => errors.push(error),
            }
        }
        let streams = on_one_clock(sensors).map_err(|error| Error::new(self.path(), error))?;
        let Some(first) = streams.first() else {
            return Err(errors
                .into_iter()
                .next()
                .unwrap_or_else(|| Error::new(self.path(), "there is no sensor")));
        };
        let recording = Recording::new(self.body.clone(), streams.iter().take(used.len()).cloned().collect());
        let (span, posture_origin) = recording
            .map_or((first.span(), first.span().0), |recording| (recording.whole_span(), recording.span().0));
        Ok(Signals { streams: names.into_iter().zip(streams).collect(), errors, span, posture_origin })
    }
}
