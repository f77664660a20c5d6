//! `recording.toml`: which sensors there are, how they are joined, and where their data lie.

mod body;
mod chain;
mod channels;
mod inspection;
mod keys;
mod origins;
mod schema;
mod source;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use kinegraph_models::biomechanics::Postures;
use kinegraph_models::{Anatomy, Body, Camera, Code, Finding, Recording, Scale};
use rayon::prelude::*;
use serde::Deserialize;
use toml::Spanned;

use self::body::body_of;
pub use self::channels::Channels;
pub use self::inspection::{Inspection, SensorFacts};
use self::schema::{Document, SegmentEntry};
use self::source::Source;
use crate::clean::{CleanSensor, Given, clean};
use crate::error::quoted;
use crate::read::memory::DataTable;
use crate::read::text::read_text;
use crate::read::{Request, read_sensor, side_files, trajectory};
use crate::stream::StreamReader;
use crate::units::Quantity;
use crate::{Error, limits};

/// The newest format of recording files.
pub(crate) const FORMAT: i64 = 1;

/// A recording file that has been checked, but whose data have not been read.
#[derive(Debug)]
pub struct RecordingFile {
    source: Source,
    document: Document,
    body: Body,
    /// What stands in for the files of these names.
    tables: Vec<Arc<DataTable>>,
}

impl RecordingFile {
    /// Reads a recording file, or the `recording.toml` in a folder.
    ///
    /// # Errors
    /// If it cannot be read, has an unknown key, or does not describe one tree of segments.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = if path.as_ref().is_dir() {
            path.as_ref().join("recording.toml")
        } else {
            path.as_ref().to_owned()
        };
        if !path.exists() && path.ends_with("recording.toml") {
            return Err(Error::new(
                &path,
                "cannot read: there is no such file. `kinegraph init FOLDER > FOLDER/recording.toml` drafts one.",
            ));
        }
        let text = read_text(&path, limits::RECORDING_FILE_BYTES)?;
        Self::parse(path, text)
    }

    pub(crate) fn parse(path: PathBuf, text: String) -> Result<Self, Error> {
        /// Read first, so that a newer file is not refused for its new keys.
        #[derive(Deserialize)]
        struct Version {
            format: Option<Spanned<i64>>,
        }
        let source = Source { path, text };
        match source.parse::<Version>()?.format {
            None => {
                // A misspelt key is the likelier cause.
                let misspelt =
                    source.parse::<Document>().err().filter(|error| error.cause.starts_with("unknown key"));
                return Err(misspelt.unwrap_or_else(|| {
                    source.error(0, format!("the file must begin with `format = {FORMAT}`"))
                }));
            }
            Some(format) if *format.get_ref() != FORMAT => {
                return Err(source.error(
                    format.span().start,
                    format!("this version of kinegraph reads format {FORMAT}, not format {format}"),
                ));
            }
            Some(_) => {}
        }
        let document: Document = source.parse()?;
        let body = body_of(&source, &document.segment)?;
        let file = Self { source, document, body, tables: Vec::new() };
        file.document.segment.iter().try_for_each(|entry| file.given(entry).map(drop))?;
        if let Some(entry) = &file.document.camera {
            file.source.segment(&file.body, &entry.segment)?;
            entry
                .camera()
                .check(&file.body)
                .map_err(|error| file.source.error(entry.segment.span().start, error))?;
        }
        file.document.chain.iter().try_for_each(|entry| entry.chain(&file.source, &file.body).map(drop))?;
        Ok(file)
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.source.path
    }

    /// The body that it describes.
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// The camera that it describes.
    pub fn camera(&self) -> Option<Camera> {
        self.document.camera.as_ref().map(schema::CameraEntry::camera)
    }

    /// The postures that it declares.
    pub fn postures(&self) -> Postures {
        let (entry, mut postures) = (&self.document.calibration, Postures::default());
        (postures.n_pose, postures.t_pose, postures.hands_together) =
            (entry.n_pose, entry.t_pose, entry.hands_together);
        postures
    }

    /// The reader of this body's live stream.
    pub fn stream_reader(&self) -> StreamReader {
        let ignores_magnetometer = self
            .document
            .segment
            .iter()
            .map(|entry| self.given(entry).is_ok_and(|given| given.ignores_magnetometer))
            .collect();
        let camera = self.document.camera.as_ref().map(|entry| (entry.convention(), entry.positions_only));
        StreamReader { body: self.body.clone(), ignores_magnetometer, camera }
    }

    /// The file itself, every file that it names, and those that are read along with them.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let sensors = self
            .document
            .segment
            .iter()
            .filter_map(|entry| entry.imu.as_ref())
            .flat_map(|files| files.get_ref().names());
        let camera =
            self.document.camera.iter().filter_map(|entry| Some(entry.trajectory.as_ref()?.get_ref()));
        sensors
            .chain(camera)
            .chain(self.document.chain.iter().filter_map(|entry| Some(entry.wrist.as_ref()?.get_ref())))
            .filter(|name| self.table(name).is_none())
            .map(|name| self.source.resolve(name))
            .flat_map(|path| {
                let beside: Vec<PathBuf> = path.parent().into_iter().flat_map(side_files).collect();
                [path].into_iter().chain(beside)
            })
            .chain(self.source.has_lines().then(|| self.source.path.clone()))
            .collect()
    }

    fn given(&self, entry: &SegmentEntry) -> Result<Given, Error> {
        let (source, defaults) = (&self.source, &self.document);
        let rate = entry.rate.as_ref().or(defaults.rate.as_ref());
        if let Some(rate) = rate.filter(|rate| !(0.1..=1e5).contains(rate.get_ref())) {
            return Err(source.error(rate.span().start, "`rate` must be from 0.1 to 100000, in Hz"));
        }
        let sign = entry.acc_sign.as_ref().or(defaults.acc_sign.as_ref());
        if let Some(sign) = sign.filter(|sign| ![1, -1].contains(sign.get_ref())) {
            return Err(source.error(sign.span().start, "`acc_sign` must be 1 or -1"));
        }
        Ok(Given {
            negates_acc: sign.is_some_and(|sign| *sign.get_ref() < 0),
            rate: rate.map(|rate| *rate.get_ref()),
            time_unit: source
                .unit(Quantity::Time, entry.time_unit.as_ref().or(defaults.time_unit.as_ref()))?,
            gyr_unit: source.unit(Quantity::Gyr, entry.gyr_unit.as_ref().or(defaults.gyr_unit.as_ref()))?,
            acc_unit: source.unit(Quantity::Acc, entry.acc_unit.as_ref().or(defaults.acc_unit.as_ref()))?,
            ignores_magnetometer: entry.magnetometer.or(defaults.magnetometer) == Some(false),
        })
    }

    fn load_sensor(&self, entry: &SegmentEntry) -> Result<CleanSensor, Error> {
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
            return clean(table.name(), table.sensor(request)?, &given);
        }
        let paths = names
            .iter()
            .map(|name| self.source.existing(name, files.span().start))
            .collect::<Result<Vec<_>, _>>()?;
        clean(&paths[0], read_sensor(&paths, request)?, &given)
    }

    fn table(&self, name: &str) -> Option<&Arc<DataTable>> {
        self.tables.iter().find(|table| table.name().as_os_str() == name)
    }

    /// Every sensor, or what is wrong with it.
    fn load_sensors(&self) -> Vec<Result<CleanSensor, Error>> {
        self.sensor_entries().into_par_iter().map(|entry| self.load_sensor(entry)).collect()
    }

    fn sensor_entries(&self) -> Vec<&SegmentEntry> {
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

    /// Joins the sensors, and reads the camera's trajectory.
    fn assemble(&self, sensors: Vec<CleanSensor>) -> Result<Recording, Error> {
        let in_file = |error: kinegraph_models::Error| Error::new(self.path(), error);
        let entries = self.sensor_entries();
        let name = |index: usize| entries[index].name.get_ref().as_str();
        let named = sensors.iter().enumerate().flat_map(|(index, sensor)| {
            sensor.notes.iter().map(move |note| note.clone().about([name(index)]))
        });
        let notes: Vec<Finding> = named.chain(self.misspelt_names()).chain(self.unread_files()).collect();
        for (index, (sensor, entry)) in sensors.iter().zip(&entries).enumerate() {
            let moves = sensor.stream.samples().windows(2).any(|pair| pair[0].gyr != pair[1].gyr);
            if let Some(twin) = sensors[..index]
                .iter()
                .position(|other| moves && other.stream.samples() == sensor.stream.samples())
            {
                let cause = format!(
                    "{} has the very same data as {}. Check `imu` and `sensor`.",
                    name(index),
                    name(twin)
                );
                return Err(self.source.error(entry.name.span().start, cause));
            }
        }
        let recording = Recording::new(self.body.clone(), origins::on_one_clock(sensors).map_err(in_file)?)
            .map_err(in_file)?
            .with_findings(notes)
            .with_postures(self.postures())
            .map_err(in_file)?;
        let recording = match &self.document.chain {
            Some(entry) => recording
                .with_chain(Some(entry.chain(&self.source, &self.body)?), entry.wrist_camera(&self.source)?),
            None => recording,
        };
        let Some(entry) = &self.document.camera else { return Ok(recording) };
        let name = entry.trajectory.as_ref().ok_or_else(|| {
            self.source.error(entry.segment.span().start, "the camera has no `trajectory` file")
        })?;
        let expected = trajectory::Expected {
            convention: entry.convention(),
            time_unit: self.source.unit(Quantity::Time, entry.time_unit.as_ref())?,
            positions_only: entry.positions_only,
            has_scale: matches!(entry.camera().scale, Scale::Given(_)),
            span: Some(recording.span()),
        };
        let (trajectory, notes) = match self.table(name.get_ref()) {
            Some(table) => trajectory::from_table(&table.trajectory()?, expected)?,
            None => trajectory::read_camera(
                &self.source.existing(name.get_ref(), name.span().start)?,
                entry.sensor.as_deref(),
                expected,
            )?,
        };
        Ok(recording
            .with_camera(entry.camera(), trajectory)
            .map_err(in_file)?
            .with_findings(notes.into_iter().map(Finding::about_camera)))
    }

    /// Reads the data.
    ///
    /// # Errors
    /// If a file is missing or cannot be understood, or the sensors did not record together.
    pub fn load(&self) -> Result<Recording, Error> {
        self.assemble(self.load_sensors().into_iter().collect::<Result<_, _>>()?)
    }
}

/// Reads a recording file and its data.
///
/// # Errors
/// As [`RecordingFile::open`] and [`RecordingFile::load`].
pub fn read_recording(path: impl AsRef<Path>) -> Result<Recording, Error> {
    RecordingFile::open(path)?.load()
}
