//! Motion-BIDS (Jeung et al. 2024): `*_motion.tsv` holds bare numbers, `*_channels.tsv` has a row for each
//! of its columns, and `*_motion.json` the rate.

use std::path::{Path, PathBuf};

use super::label::{Label, Role};
use super::sensor_table::SensorTable;
use super::table::Table;
use super::text::read_text;
use crate::units::Quantity;
use crate::{Error, limits};

const ADVICE: &str = "The tracking system needs channels of the types ACCEL and GYRO.";
/// A file of the data set's root lies at most this many folders above the data: subject, session and `motion`.
const LEVELS: usize = 4;

fn name_of(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

/// Whether a file describes a data set, and holds no signal.
pub(crate) fn is_sidecar(path: &Path) -> bool {
    let endings = [
        "_channels.tsv",
        "_channels.json",
        "_motion.json",
        "_events.tsv",
        "_events.json",
        "_scans.tsv",
        "_sessions.tsv",
    ];
    let names = ["participants.tsv", "participants.json", "dataset_description.json"];
    endings.iter().any(|ending| name_of(path).ends_with(ending)) || names.contains(&name_of(path))
}

/// The files with an ending that apply to a motion file, the nearest first. By the inheritance principle, those
/// are the ones in its folder or above whose entities, such as `task-walk`, are all among its own.
fn sidecars(motion: &Path, ending: &str) -> Vec<PathBuf> {
    let Some(own) = name_of(motion).trim_end_matches(".gz").strip_suffix("_motion.tsv") else {
        return Vec::new();
    };
    let applies = |path: &PathBuf| {
        let entities = name_of(path).strip_suffix(ending);
        entities.is_some_and(|entities| {
            entities.split('_').all(|entity| own.split('_').any(|other| other == entity))
        })
    };
    let in_folder = |folder: &Path| {
        let mut paths: Vec<PathBuf> = folder
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .filter(applies)
            .collect();
        paths.sort_by_key(|path| std::cmp::Reverse(name_of(path).len()));
        paths
    };
    dunce::canonicalize(motion)
        .unwrap_or_default()
        .ancestors()
        .skip(1)
        .take(LEVELS)
        .flat_map(in_folder)
        .collect()
}

/// The files that are read along with one.
pub(crate) fn side_files(path: &Path) -> Vec<PathBuf> {
    [sidecars(path, "_channels.tsv"), sidecars(path, "_motion.json")].concat()
}

/// The rate that was measured, or else the one that was set.
fn rate(motion: &Path) -> Result<Option<f64>, Error> {
    for path in sidecars(motion, "_motion.json") {
        let keys: serde_json::Value = serde_json::from_str(&read_text(&path, limits::RECORDING_FILE_BYTES)?)
            .map_err(|error| Error::at(&path, error.line(), format!("this is not JSON: {error}")))?;
        let rate = ["SamplingFrequencyEffective", "SamplingFrequency"]
            .iter()
            .find_map(|key| keys[key].as_f64().filter(|rate| *rate > 0.0));
        if rate.is_some() {
            return Ok(rate);
        }
    }
    Ok(None)
}

fn labels(channels: &Path) -> Result<Vec<Label>, Error> {
    let text = read_text(channels, limits::RECORDING_FILE_BYTES)?;
    let mut rows = text
        .lines()
        .filter(|line| !line.trim().is_empty())
        .map(|line| line.split('\t').map(str::trim).collect::<Vec<_>>());
    let headings = rows.next().unwrap_or_default();
    let column = |name: &str| {
        headings
            .iter()
            .position(|heading| *heading == name)
            .ok_or_else(|| Error::at(channels, 1, format!("there is no column `{name}`")))
    };
    let columns =
        [column("name")?, column("component")?, column("type")?, column("tracked_point")?, column("units")?];
    let label = |row: Vec<&str>| {
        let [name, component, kind, point, unit] =
            columns.map(|column| row.get(column).copied().unwrap_or_default());
        let axis = |quantity| {
            ["x", "y", "z"]
                .iter()
                .position(|axis| component.eq_ignore_ascii_case(axis))
                .map_or(Role::Other, |axis| Role::Axis(quantity, axis))
        };
        // `ACC` and `ANGVEL` are from drafts of the standard, which published data sets follow.
        let role = match kind {
            "GYRO" | "ANGVEL" => axis(Quantity::Gyr),
            "ACCEL" | "ACC" => axis(Quantity::Acc),
            "MAGN" => axis(Quantity::Mag),
            "LATENCY" => Role::Time,
            _ => Role::Other,
        };
        let unit = Some(unit.to_owned()).filter(|unit| !["", "n/a"].contains(&unit.as_str()));
        Label { heading: name.to_owned(), role, sensor: point.to_owned(), unit }
    };
    Ok(rows.map(label).collect())
}

/// `None` for a file that is not the motion file of such a data set.
pub(super) fn open(path: &Path) -> Result<Option<SensorTable>, Error> {
    let Some(channels) = sidecars(path, "_channels.tsv").into_iter().next() else { return Ok(None) };
    let (table, labels) = (Table::read(path)?, labels(&channels)?);
    if table.width != labels.len() {
        let cause = format!(
            "the row has {} cells, but {} lists {} channels",
            table.width,
            name_of(&channels),
            labels.len()
        );
        return Err(Error::at(path, table.first_line, cause));
    }
    Ok(Some(SensorTable::labelled(table, labels, "Motion-BIDS", ADVICE).with_rate(rate(path)?)))
}
