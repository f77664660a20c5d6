//! `recording.toml`: which sensors there are, how they are joined, and where their data lie.

mod aids;
mod body;
mod calibration;
mod chain;
mod channels;
mod cut;
mod inspection;
mod keys;
mod loading;
mod origins;
mod schema;
mod signals;
mod source;
mod spool;
mod visit;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use kinegraph_models::biomechanics::Postures;
use kinegraph_models::{Body, Recording};
use serde::Deserialize;
use toml::Spanned;

use self::body::body_of;
pub use self::channels::Channels;
pub use self::inspection::{Inspection, SensorFacts};
pub(crate) use self::origins::on_one_clock;
use self::schema::{Document, SegmentEntry};
pub use self::signals::Signals;
use self::source::Source;
pub use self::spool::Spool;
pub use self::visit::VISIT_FILE;
use crate::clean::Given;
use crate::read::bids;
use crate::read::memory::DataTable;
use crate::read::side_files;
use crate::read::text::read_text;
use crate::stream::StreamReader;
use crate::units::Quantity;
use crate::units::{DEGREE, G, Unit};
use crate::{Error, limits};
use kinegraph_models::Finding;

/// The newest format of recording files.
pub(crate) const FORMAT: i64 = 1;

/// A recording file that has been checked, but whose data have not been read.
#[derive(Debug)]
pub struct RecordingFile {
    source: Source,
    document: Document,
    body: Body,
    postures: Postures,
    /// What stands in for the files of these names.
    tables: Vec<Arc<DataTable>>,
    /// On the segments that its visit has and it lacks.
    absences: Vec<Finding>,
    /// The segments that are left out.
    spares: Vec<SegmentEntry>,
}

fn check_format(source: &Source) -> Result<(), Error> {
    /// Read first, so that a newer file is not refused for its new keys.
    #[derive(Deserialize)]
    struct Version {
        format: Option<Spanned<i64>>,
    }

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
    Ok(())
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
        let mut source = Source::new(path, text);
        check_format(&source)?;
        let mut document: Document = source.parse()?;
        let absences = visit::complete(&mut source, &mut document)?;
        let spares = document.segment.extract_if(.., |entry| entry.left_out).collect();
        let body = body_of(&source, &document.segment)?;
        let postures = calibration::postures(&source, &document, &body, !absences.is_empty())?;
        let file = Self { source, document, body, postures, tables: Vec::new(), absences, spares };
        file.check_cut()?;
        file.document.segment.iter().try_for_each(|entry| file.given(entry).map(drop))?;
        file.check_aids()?;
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

    /// The postures that it declares.
    pub fn postures(&self) -> Postures {
        self.postures
    }

    /// The reader of this body's live stream.
    pub fn stream_reader(&self) -> StreamReader {
        let ignores_magnetometer = self
            .document
            .segment
            .iter()
            .map(|entry| self.given(entry).is_ok_and(|given| given.ignores_magnetometer))
            .collect();
        let conventions = self.document.sources().map(schema::SourceEntry::convention).collect();
        StreamReader { body: self.body.clone(), ignores_magnetometer, sources: self.sources(), conventions }
    }

    /// The file itself, every file that it names, and those that are read along with them.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let sensors = self
            .document
            .segment
            .iter()
            .chain(&self.spares)
            .filter_map(|entry| entry.imu.as_ref())
            .flat_map(|files| files.get_ref().names());
        let camera = self.document.sources().filter_map(|entry| Some(entry.trajectory.as_ref()?.get_ref()));
        sensors
            .chain(camera)
            .chain(self.document.calibration.reference.iter().map(Spanned::get_ref))
            .chain(self.document.chain.iter().filter_map(|entry| Some(entry.wrist.as_ref()?.get_ref())))
            .filter(|name| self.table(name).is_none())
            .map(|name| self.source.resolve(name))
            .flat_map(|path| {
                let beside: Vec<PathBuf> =
                    path.parent().into_iter().flat_map(side_files).chain(bids::side_files(&path)).collect();
                [path].into_iter().chain(beside)
            })
            .chain(self.source.has_lines().then(|| self.source.path.clone()))
            .chain(self.source.visit.iter().map(|visit| visit.path.clone()))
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
        // Counts come before a unit that is given in the same place.
        let scaled = |quantity, per: Unit, places: [(&Option<Spanned<f64>>, &Option<_>); 2]| {
            let [own, default] = places.map(|(counts, unit)| {
                Ok::<_, Error>(source.counts(per, counts.as_ref())?.or(source.unit(quantity, unit.as_ref())?))
            });
            Ok::<_, Error>(own?.or(default?))
        };
        Ok(Given {
            negates_acc: sign.map(|sign| *sign.get_ref() < 0),
            rate: rate.map(|rate| *rate.get_ref()),
            time_unit: source
                .unit(Quantity::Time, entry.time_unit.as_ref().or(defaults.time_unit.as_ref()))?,
            gyr_unit: scaled(
                Quantity::Gyr,
                DEGREE,
                [
                    (&entry.gyr_counts_per_dps, &entry.gyr_unit),
                    (&defaults.gyr_counts_per_dps, &defaults.gyr_unit),
                ],
            )?,
            acc_unit: scaled(
                Quantity::Acc,
                G,
                [
                    (&entry.acc_counts_per_g, &entry.acc_unit),
                    (&defaults.acc_counts_per_g, &defaults.acc_unit),
                ],
            )?,
            ignores_magnetometer: entry.magnetometer.or(defaults.magnetometer) == Some(false),
        })
    }
}

/// Reads a recording file and its data.
///
/// # Errors
/// As [`RecordingFile::open`] and [`RecordingFile::load`].
pub fn read_recording(path: impl AsRef<Path>) -> Result<Recording, Error> {
    RecordingFile::open(path)?.load()
}
