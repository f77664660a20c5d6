//! A recording that a program describes, with no file.

use std::path::PathBuf;
use std::sync::Arc;

use kinegraph_models::Anatomy;
use serde_json::Value;

use super::source::NO_FILE;
use super::{FORMAT, RecordingFile};
use crate::draft::draft_recording_file;
use crate::{DataTable, Error};

/// Joins human segments as a body does, unless any segment has been given a parent.
fn join_by_anatomy(segments: &mut [Value]) {
    if segments.iter().any(|segment| !segment.is_object() || segment.get("parent").is_some()) {
        return;
    }
    let anatomies: Vec<_> =
        segments.iter().map(|segment| Anatomy::from_name(segment["name"].as_str()?)).collect();
    for child in 0..segments.len() {
        if let Some(parent) = anatomies[child].and_then(|segment| segment.parent_among(&anatomies)) {
            segments[child]["parent"] = segments[parent]["name"].clone();
        }
    }
}

impl RecordingFile {
    /// From the keys of a recording file, in which `imu` and `trajectory` may also name one of the `tables`.
    /// If no segment has a parent, human ones are joined as their names say.
    ///
    /// # Errors
    /// As [`Self::open`].
    pub fn from_keys(
        mut keys: serde_json::Map<String, Value>,
        tables: Vec<DataTable>,
    ) -> Result<Self, Error> {
        keys.entry("format").or_insert(FORMAT.into());
        keys.get_mut("segment")
            .and_then(Value::as_array_mut)
            .into_iter()
            .for_each(|segments| join_by_anatomy(segments));
        let text = toml::to_string(&keys).map_err(|_| Error::new(NO_FILE.as_ref(), "a key has no value"))?;
        Ok(Self { tables: tables.into_iter().map(Arc::new).collect(), ..Self::parse(NO_FILE.into(), text)? })
    }

    /// The one that [`draft_recording_file`] gives for some exports, with its guesses unchecked.
    ///
    /// # Errors
    /// As that.
    pub fn drafted(paths: &[PathBuf]) -> Result<Self, Error> {
        Self::parse(NO_FILE.into(), draft_recording_file(paths, None)?)
    }

    /// Its content.
    pub fn text(&self) -> &str {
        &self.source.text
    }
}
