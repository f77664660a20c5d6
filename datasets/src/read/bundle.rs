//! A file of several named parts, each with a clock of its own: sheets, streams, topics, or the rows of one device.
//! A sensor may be one part, one of several in a part, or a part for each instrument.

use std::path::{Path, PathBuf};

use kinegraph_models::Finding;

use super::label::sensor_words;
use super::sensor_table::{SensorTable, choose};
use super::{Layout, RawSensor, Request};
use crate::Error;
use crate::units::Quantity;

pub(super) struct Part {
    pub name: String,
    pub table: SensorTable,
    /// Whether it repeats another part, so that it is read only if it is asked for by name.
    pub is_repeat: bool,
}

pub(super) struct Bundle {
    pub path: PathBuf,
    pub parts: Vec<Part>,
    pub notes: Vec<Finding>,
    /// What to say if there is no part.
    pub lack: String,
}

/// One sensor's place.
struct Entry<'a> {
    name: String,
    part: &'a Part,
    /// Among several in that part.
    within: Option<String>,
    /// The parts that hold the instruments that it lacks.
    companions: Vec<(Quantity, &'a Part)>,
}

impl Part {
    pub fn new(name: String, table: SensorTable) -> Self {
        Self { table: table.of_instrument(&name), name, is_repeat: false }
    }

    /// By how many words two names differ, instruments aside, if one has all the words of the other.
    fn distance(&self, other: &Self) -> Option<usize> {
        let (own, other) = (sensor_words(&self.name), sensor_words(&other.name));
        (own.is_subset(&other) || other.is_subset(&own)).then(|| own.len().abs_diff(other.len()))
    }

    /// The one of some parts whose name is nearer than any other's.
    fn nearest<'a>(&self, parts: &[&'a Self]) -> Option<&'a Self> {
        let least = parts.iter().filter_map(|other| self.distance(other)).min()?;
        let mut nearest = parts.iter().filter(|other| self.distance(other) == Some(least));
        nearest.next().filter(|_| nearest.next().is_none()).copied()
    }
}

impl Bundle {
    pub fn new(path: &Path, parts: Vec<Part>, notes: impl IntoIterator<Item = Finding>, lack: &str) -> Self {
        Self { path: path.to_owned(), parts, notes: notes.into_iter().collect(), lack: lack.into() }
    }

    /// The part without a gyroscope that holds an instrument of another's. Each must be the nearest in name to
    /// the other, unless there is no choice.
    fn companion(&self, part: &Part, instrument: Quantity) -> Option<&Part> {
        let is_spare = |other: &&Part| other.table.has(instrument) && !other.table.has(Quantity::Gyr);
        let spares: Vec<&Part> = self.parts.iter().filter(is_spare).collect();
        if spares.is_empty() || !part.table.has(Quantity::Gyr) || part.table.has(instrument) {
            return None;
        }
        let is_owner = |other: &&Part| other.table.has(Quantity::Gyr) && !other.is_repeat;
        let owners: Vec<&Part> = self.parts.iter().filter(is_owner).collect();
        if let ([spare], [_]) = (&spares[..], &owners[..]) {
            return Some(spare);
        }
        part.nearest(&spares)
            .filter(|spare| spare.nearest(&owners).is_some_and(|owner| owner.distance(part) == Some(0)))
    }

    /// The parts that are sensors. Those whose labels name no instrument count only if there are no others.
    fn sensor_parts(&self) -> Vec<&Part> {
        let forces: Vec<&Part> =
            self.parts.iter().filter_map(|part| self.companion(part, Quantity::Acc)).collect();
        let is_sensor = |part: &&Part| {
            let is_companion = forces.iter().any(|force| std::ptr::eq(*force, *part));
            part.table.has(Quantity::Gyr) || (part.table.has(Quantity::Acc) && !is_companion)
        };
        let parts: Vec<&Part> = self.parts.iter().filter(is_sensor).collect();
        if parts.is_empty() { self.parts.iter().collect() } else { parts }
    }

    /// `is_laid_out` says that the user has given the columns, so that any part may be a sensor.
    fn entries(&self, is_laid_out: bool) -> Vec<Entry<'_>> {
        let parts = if is_laid_out { self.parts.iter().collect() } else { self.sensor_parts() };
        let mut entries = Vec::new();
        for part in &parts {
            let sensors = part.table.sensors();
            if sensors.len() <= 1 || is_laid_out {
                let companion = |instrument| Some((instrument, self.companion(part, instrument)?));
                let companions = [Quantity::Acc, Quantity::Mag].into_iter().filter_map(companion).collect();
                entries.push(Entry { name: part.name.clone(), part, within: None, companions });
                continue;
            }
            for sensor in sensors {
                let name = if parts.len() == 1 { sensor.clone() } else { format!("{}/{sensor}", part.name) };
                entries.push(Entry { name, part, within: Some(sensor), companions: Vec::new() });
            }
        }
        entries
    }

    pub fn sensors(&self) -> Vec<String> {
        self.entries(false)
            .into_iter()
            .filter(|entry| !entry.part.is_repeat)
            .map(|entry| entry.name)
            .collect()
    }

    pub fn read(&self, request: Request) -> Result<RawSensor, Error> {
        let mut entries = self.entries(request.layout.gyr.is_some());
        entries.retain(|entry| !entry.part.is_repeat || request.sensor == Some(&entry.name));
        let first = entries.first().ok_or_else(|| Error::new(&self.path, &self.lack))?;
        let names: Vec<String> = entries.iter().map(|entry| entry.name.clone()).collect();
        let chosen = choose(&self.path, &names, request.sensor)?;
        let Entry { name, part, within, companions } =
            entries.iter().find(|entry| chosen == Some(&entry.name)).unwrap_or(first);
        let mut raw = part.table.read(Request { sensor: within.as_deref(), ..request })?;
        for (instrument, part) in companions {
            let other = part.table.read(Request { sensor: None, layout: &Layout::default(), ..request })?;
            raw.channels.extend(other.channels.into_iter().filter(|channel| channel.quantity == *instrument));
        }
        raw.tag = raw.tag.or_else(|| Some(name.clone()).filter(|name| !name.is_empty()));
        raw.notes.extend_from_slice(&self.notes);
        Ok(raw)
    }
}
