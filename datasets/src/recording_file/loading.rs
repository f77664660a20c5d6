//! Reads the data that a recording file names, and joins them.

use std::sync::Arc;

use kinegraph_models::{Anatomy, Code, Finding, ImuStream, Recording};
use rayon::prelude::*;

use super::schema::SegmentEntry;
use super::{RecordingFile, origins};
use crate::Error;
use crate::clean::{CleanSensor, SharedVotes, TimedSensor};
use crate::error::quoted;
use crate::read::memory::DataTable;
use crate::read::{Request, read_sensor};

/// Whether a sensor's rate ever changes. Only then is it a mistake that another has the same data.
fn moves(stream: &ImuStream) -> bool {
    stream.samples().windows(2).any(|pair| pair[0].gyr != pair[1].gyr)
}

impl RecordingFile {
    pub(super) fn read_sensor(&self, entry: &SegmentEntry) -> Result<TimedSensor, Error> {
        let missing = || {
            self.source.error(
                entry.name.span().start,
                format!(
                    "{} has no `imu` file. If it carries no sensor, set `has_sensor = false`",
                    quoted(entry.name.get_ref())
                ),
            )
        };
        let files =
            entry.imu.as_ref().filter(|files| !files.get_ref().names().is_empty()).ok_or_else(missing)?;
        let given = self.given(entry)?;
        let request = Request {
            sensor: entry.sensor.as_deref(),
            layout: &entry.columns,
            has_rate: given.rate.is_some(),
        };
        let names = files.get_ref().names();
        if let Some(table) = self.table(&names[0]) {
            return TimedSensor::new(table.name(), table.sensor(request)?, given);
        }
        let paths = names
            .iter()
            .map(|name| self.source.existing(name, files.span().start))
            .collect::<Result<Vec<_>, _>>()?;
        TimedSensor::new(&paths[0], read_sensor(&paths, request)?, given)
    }

    pub(super) fn table(&self, name: &str) -> Option<&Arc<DataTable>> {
        self.tables.iter().find(|table| table.name().as_os_str() == name)
    }

    /// Every sensor of each take, or what is wrong with it.
    pub(super) fn load_sensors(takes: &[&Self]) -> Vec<Vec<Result<CleanSensor, Error>>> {
        let read = |take: &&Self| -> Vec<_> {
            take.sensor_entries()
                .into_par_iter()
                .with_max_len(1)
                .map(|entry| take.read_sensor(entry))
                .collect()
        };
        let takes: Vec<_> = takes.par_iter().map(read).collect();
        let mut shared = SharedVotes::default();
        takes.iter().flatten().flatten().for_each(|sensor| shared.add(sensor));
        let scale = |sensors: Vec<Result<TimedSensor, Error>>| {
            sensors.into_par_iter().map(|sensor| sensor?.in_si_units(&shared)).collect()
        };
        takes.into_iter().map(scale).collect()
    }

    pub(super) fn sensor_entries(&self) -> Vec<&SegmentEntry> {
        self.document.segment.iter().filter(|entry| entry.has_sensor()).collect()
    }

    /// A warning for each file of a segment that is said to have no sensor.
    fn unread_files(&self) -> impl Iterator<Item = Finding> {
        let entries = self.document.segment.iter().filter(|entry| !entry.has_sensor() && entry.imu.is_some());
        entries.map(|entry| {
            Finding::new(Code::UnusedFile, "its `imu` was not read, as it has `has_sensor = false`.")
                .about([entry.name.get_ref().as_str()])
        })
    }

    /// A warning for each name that is nearly a human segment's.
    fn misspelt_names(&self) -> impl Iterator<Item = Finding> {
        let plain = self.body.segments().iter().filter(|segment| Anatomy::from_name(&segment.name).is_none());
        plain.filter_map(|segment| {
            let meant =
                Anatomy::from_name(&segment.name.trim().to_lowercase().replace([' ', '\u{a0}', '-'], "_"))?;
            let space =
                if segment.name.contains('\u{a0}') { ", as its name has a no-break space" } else { "" };
            let message =
                format!("this is a plain link{space}. For a human segment, write {}.", meant.name());
            Some(Finding::new(Code::MisspeltName, message).about([segment.name.as_str()]))
        })
    }

    /// The notes of each sensor, and those on the file.
    pub(super) fn findings<'a>(&self, notes: impl Iterator<Item = &'a [Finding]>) -> Vec<Finding> {
        let named = notes.zip(self.sensor_entries()).flat_map(|(notes, entry)| {
            notes.iter().map(|note| note.clone().about([entry.name.get_ref().as_str()]))
        });
        named
            .chain(self.misspelt_names())
            .chain(self.unread_files())
            .chain(self.absences.iter().cloned())
            .collect()
    }

    /// Refuses a sensor that `repeats` an earlier one.
    pub(super) fn check_twins(&self, repeats: impl Fn(usize, usize) -> bool) -> Result<(), Error> {
        let entries = self.sensor_entries();
        for (index, entry) in entries.iter().enumerate() {
            if let Some(twin) = (0..index).find(|other| repeats(index, *other)) {
                let (name, twin) = (entry.name.get_ref(), entries[twin].name.get_ref());
                let cause = format!("{name} has the very same data as {twin}. Check `imu` and `sensor`.");
                return Err(self.source.error(entry.name.span().start, cause));
            }
        }
        Ok(())
    }

    /// Joins the sensors, and reads the sources' trajectories.
    pub(super) fn assemble(&self, sensors: Vec<CleanSensor>) -> Result<Recording, Error> {
        let in_file = |error: kinegraph_models::Error| Error::new(self.path(), error);
        let notes = self.findings(sensors.iter().map(|sensor| &sensor.notes[..]));
        self.check_twins(|own, other| {
            sensors[own].stream.samples() == sensors[other].stream.samples() && moves(&sensors[own].stream)
        })?;
        let recording = Recording::new(self.body.clone(), origins::on_one_clock(sensors).map_err(in_file)?)
            .map_err(in_file)?
            .with_findings(notes)
            .with_postures(self.postures())
            .map_err(in_file)?;
        self.cut(self.with_aids(self.with_reference(recording)?)?)
    }

    /// Reads the data.
    ///
    /// # Errors
    /// If a file is missing or cannot be understood, or the sensors did not record together.
    pub fn load(&self) -> Result<Recording, Error> {
        Ok(Self::load_session(&[self])?.remove(0))
    }

    /// Reads the data of several takes. Where files state no unit, those that move decide for all of their layout.
    ///
    /// # Errors
    /// As [`Self::load`].
    pub fn load_session(takes: &[&Self]) -> Result<Vec<Recording>, Error> {
        let assemble =
            |(take, sensors): (&&Self, Vec<_>)| take.assemble(sensors.into_iter().collect::<Result<_, _>>()?);
        takes.iter().zip(Self::load_sensors(takes)).map(assemble).collect()
    }
}
