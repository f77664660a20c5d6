//! `recording.toml`: which sensors there are, how they are joined, and where their data lie.

use std::path::{Path, PathBuf};

use kinegraph_models::{Body, Recording, Segment};
use nalgebra::Vector3;
use rayon::prelude::*;
use serde::Deserialize;
use toml::Spanned;

use crate::error::{quoted, suggestion};
use crate::read::imu_csv;
use crate::read::text::read_text;
use crate::{Error, limits};

/// The newest format of recording files.
pub(crate) const FORMAT: i64 = 1;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(rename = "format")]
    _format: i64,
    #[serde(default)]
    segment: Vec<SegmentEntry>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct SegmentEntry {
    name: Spanned<String>,
    parent: Option<Spanned<String>>,
    imu: Option<Spanned<String>>,
    in_parent: Option<[f64; 3]>,
    in_child: Option<[f64; 3]>,
    length: Option<f64>,
    joint_noise: Option<f64>,
    gyr_noise: Option<f64>,
    acc_noise: Option<f64>,
}

impl SegmentEntry {
    fn segment(&self) -> Segment {
        let mut segment = Segment::new(self.name.get_ref());
        segment.parent = self.parent.as_ref().map(|parent| parent.get_ref().clone());
        (segment.in_parent, segment.in_child) =
            (self.in_parent.map(Vector3::from), self.in_child.map(Vector3::from));
        (segment.length, segment.joint_noise) = (self.length, self.joint_noise);
        (segment.gyr_noise, segment.acc_noise) = (self.gyr_noise, self.acc_noise);
        segment
    }
}

/// A recording file's path and text, for errors that name the line.
#[derive(Debug)]
struct Source {
    path: PathBuf,
    text: String,
}

impl Source {
    fn error(&self, offset: usize, cause: impl std::fmt::Display) -> Error {
        Error::at(&self.path, self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1, cause)
    }

    fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T, Error> {
        toml::from_str(&self.text).map_err(|error| {
            let message = error.message().trim();
            // serde words it as: unknown field `a`, expected one of `b`, `c`.
            let words: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
            let cause = match words.split_first() {
                Some((word, known)) if message.starts_with("unknown ") => {
                    let kind = if message.starts_with("unknown field") { "key" } else { "value" };
                    format!(
                        "unknown {kind} {}.{} Known here: {}.",
                        quoted(word),
                        suggestion(word, known.iter().copied()),
                        known.join(", ")
                    )
                }
                _ if message.contains("escape") || message.contains("unicode") => {
                    format!("{message}. Write paths with / or in 'single quotes'.")
                }
                _ => message.replace("missing field", "missing key"),
            };
            self.error(error.span().map_or(0, |span| span.start), cause)
        })
    }

    /// A path as written, which may use Windows' backslashes, relative to the recording file.
    fn resolve(&self, written: &str) -> PathBuf {
        let folder = self.path.parent().unwrap_or(Path::new(""));
        let exact = folder.join(written);
        if exact.exists() { exact } else { folder.join(written.replace('\\', "/")) }
    }
}

/// A recording file that has been checked, but whose data have not been read.
#[derive(Debug)]
pub struct RecordingFile {
    source: Source,
    document: Document,
    body: Body,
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
        Ok(Self { source, document, body })
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.source.path
    }

    /// The body that it describes.
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// The file itself and every file that it names.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let named = self
            .document
            .segment
            .iter()
            .filter_map(|entry| Some(self.source.resolve(entry.imu.as_ref()?.get_ref())));
        named.chain([self.source.path.clone()]).collect()
    }

    /// Reads the data.
    ///
    /// # Errors
    /// If a file is missing or cannot be understood, or the sensors did not record together.
    pub fn load(&self) -> Result<Recording, Error> {
        let read = |entry: &SegmentEntry| {
            let name = entry.name.get_ref();
            let imu = entry.imu.as_ref().ok_or_else(|| {
                self.source.error(entry.name.span().start, format!("{} has no `imu` file", quoted(name)))
            })?;
            let path = self.source.resolve(imu.get_ref());
            if !path.exists() {
                return Err(self
                    .source
                    .error(imu.span().start, format!("there is no file {}", path.display())));
            }
            let (stream, notes) = imu_csv::read(&path)?;
            Ok((stream, notes.iter().map(|note| format!("{name}: {note}")).collect::<Vec<_>>()))
        };
        // Collected in order first, so that the same error is reported on every run.
        let sensors: Vec<_> = self.document.segment.par_iter().map(read).collect();
        let (streams, notes): (Vec<_>, Vec<_>) =
            sensors.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().unzip();
        Ok(Recording::new(self.body.clone(), streams)
            .map_err(|error| Error::new(self.path(), error))?
            .with_warnings(notes.concat()))
    }
}

fn body_of(source: &Source, entries: &[SegmentEntry]) -> Result<Body, Error> {
    if entries.is_empty() {
        return Err(source.error(0, "there is no [[segment]]"));
    }
    if let Some(entry) = entries.get(limits::SEGMENTS) {
        return Err(source.error(
            entry.name.span().start,
            format!("there are more segments than the limit of {}", limits::SEGMENTS),
        ));
    }
    let names = || entries.iter().map(|entry| entry.name.get_ref().as_str());
    for (index, entry) in entries.iter().enumerate() {
        let (name, offset) = (entry.name.get_ref(), entry.name.span().start);
        if name.trim().is_empty() || name.len() > limits::NAME_BYTES || name.contains(char::is_control) {
            return Err(source.error(
                offset,
                format!("a name needs 1 to {} bytes and no control characters", limits::NAME_BYTES),
            ));
        }
        if names().take(index).any(|other| other != name && other.to_lowercase() == name.to_lowercase()) {
            return Err(source.error(
                offset,
                format!(
                    "{} differs from another name only in case, so their files would collide",
                    quoted(name)
                ),
            ));
        }
        if let Some(parent) =
            entry.parent.as_ref().filter(|parent| names().all(|other| other != parent.get_ref()))
        {
            let hint = suggestion(parent.get_ref(), names().filter(|other| other != name));
            return Err(source.error(
                parent.span().start,
                format!("the parent {} is not a segment.{hint}", quoted(parent.get_ref())),
            ));
        }
    }
    Body::new(entries.iter().map(SegmentEntry::segment).collect()).map_err(|error| match error {
        kinegraph_models::Error::Body { segment, .. } => {
            source.error(entries[segment].name.span().start, error)
        }
        _ => Error::new(&source.path, error),
    })
}

/// Reads a recording file and its data.
///
/// # Errors
/// As [`RecordingFile::open`] and [`RecordingFile::load`].
pub fn read_recording(path: impl AsRef<Path>) -> Result<Recording, Error> {
    RecordingFile::open(path)?.load()
}
