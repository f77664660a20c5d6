//! Finds the sensors in some files and folders.

use std::path::{Path, PathBuf};

use crate::Error;
use crate::clean::{CleanSensor, Given, LayoutKey, SharedVotes, TimedSensor};
use crate::read::{Layout, Request, SensorFile, bag, instrument_files, read_sensor};
use crate::read::{RawSensor, bids, is_hidden, unread};
use crate::units::Quantity;

/// Enough for a hundred takes of a whole body.
const MOST_FILES: usize = 4000;
/// The levels of folders that are searched, as many as BIDS has.
const DEEPEST: usize = 4;

/// The words that name a file after its instrument. Longer ones come before those that they contain.
const INSTRUMENTS: [&str; 8] = [
    "totalacceleration",
    "accelerometer",
    "acceleration",
    "gyroscope",
    "magnetometer",
    "inertial",
    "accel",
    "gyro",
];

/// One sensor, wherever its numbers are.
pub(super) struct Found {
    pub paths: Vec<PathBuf>,
    pub sensor: Option<String>,
    /// What it may be named after, the most telling first.
    pub labels: Vec<String>,
    /// The device's own name or number, where the file has it.
    pub tag: Option<String>,
    /// What it holds, or why it cannot be read as it is.
    pub contents: Result<Contents, Error>,
}

pub(super) struct Contents {
    pub format: &'static str,
    /// In Hz and in s.
    pub rate: f64,
    pub duration: f64,
    /// The sum of its rates, by which a copy of a file is known.
    pub checksum: f64,
    pub gyr_unit: &'static str,
    pub acc_unit: &'static str,
    /// What its gyroscope's unit is inferred with, unless that is known or its own motion leaves no doubt.
    pub undecided: Option<LayoutKey>,
    /// Whether the motion in other files decided that unit.
    pub is_unit_shared: bool,
}

fn read_raw(paths: &[PathBuf], sensor: Option<&str>) -> Result<RawSensor, Error> {
    read_sensor(paths, Request { sensor, layout: &Layout::default(), has_rate: false })
}

impl Found {
    /// Reads its samples again. They are not kept, as a study's would not fit into memory.
    pub fn read(&self, votes: &SharedVotes) -> Result<CleanSensor, Error> {
        let raw = read_raw(&self.paths, self.sensor.as_deref())?;
        TimedSensor::new(&self.paths[0], raw, Given::default())?.in_si_units(votes)
    }

    /// In s, or zero if it cannot be read as it is.
    pub fn duration(&self) -> f64 {
        self.contents.as_ref().map_or(0.0, |contents| contents.duration)
    }
}

impl Contents {
    fn of(path: &Path, raw: RawSensor, shared: &mut SharedVotes) -> Result<Self, Error> {
        let timed = TimedSensor::new(path, raw, Given::default())?;
        shared.add(&timed);
        let undecided = timed.layout().filter(|_| timed.votes.shown_beyond_doubt().is_none());
        let CleanSensor { stream, format, units: [_, gyr_unit, acc_unit], .. } = timed.in_si_units(shared)?;
        let (start, end) = stream.span();
        Ok(Self {
            format,
            rate: stream.step().recip(),
            duration: end - start,
            checksum: stream.samples().iter().map(|sample| sample.gyr.sum()).sum(),
            gyr_unit,
            acc_unit,
            undecided,
            is_unit_shared: false,
        })
    }

    /// Takes the gyroscope's unit from all files of its layout.
    fn decide(&mut self, shared: &SharedVotes) {
        if let Some(unit) = self.undecided.as_ref().and_then(|layout| shared.of(layout)?.shown()) {
            (self.gyr_unit, self.is_unit_shared) = (unit.name, true);
        }
    }
}

pub(super) fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name = name.trim_end_matches(".gz");
    name.rsplit_once('.').filter(|_| path.is_file()).map_or(name, |(stem, _)| stem).to_owned()
}

/// Whether a folder holds what `solve` or `report` wrote, and no recording.
fn is_output(folder: &Path) -> bool {
    let has_all = |names: &[&str]| names.iter().all(|name| folder.join(name).exists());
    (has_all(&["summary.json"])
        || has_all(&["index.html", "index.csv"])
        || has_all(&["report.html", "measures.csv"]))
        && !has_all(&["recording.toml"])
}

/// Data files, and folders that hold one sensor.
fn sources(path: &Path, depth: usize, found: &mut Vec<PathBuf>) -> Result<(), Error> {
    let is_data = |ending: &std::ffi::OsStr| {
        [
            "csv", "txt", "tsv", "dat", "gz", "h5", "hdf5", "mat", "bag", "mcap", "c3d", "xlsx", "xlsm",
            "xdf", "xdfz", "db3", "cwa", "json", "jsonl", "ndjson", "bin", "log",
        ]
        .iter()
        .any(|known| ending.eq_ignore_ascii_case(known))
    };
    let name = stem(path);
    if depth > 0 && (is_hidden(path) || bids::is_sidecar(path) || name == "truth" || is_output(path)) {
        return Ok(());
    }
    if !path.is_dir() {
        let is_named =
            depth == 0 && !bids::is_sidecar(path) && path.extension().is_none_or(|ending| ending != "toml");
        let has_ending = path.extension().is_some_and(is_data) || unread::has_known_ending(path);
        found.extend((!path.ends_with("summary.json") && (is_named || has_ending)).then(|| path.to_owned()));
    } else if !instrument_files(path).is_empty() || !bag::files_in(path).is_empty() {
        found.push(path.to_owned());
    } else if depth < DEEPEST {
        let entries = std::fs::read_dir(path).map_err(|error| Error::unreadable(path, &error))?;
        let mut entries: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
        entries.sort();
        entries.iter().try_for_each(|entry| sources(entry, depth + 1, found))?;
    }
    if found.len() > MOST_FILES {
        Err(Error::new(path, "there are too many files for one session"))
    } else {
        Ok(())
    }
}

/// The path without the word for its instrument and its rate, which the files of one sensor share.
fn family(path: &Path) -> PathBuf {
    let name = stem(path).to_lowercase();
    let is_rate = |part: &&str| {
        part.trim_end_matches(['_', '-', ' '])
            .strip_suffix("hz")
            .is_some_and(|rate| rate.parse::<f64>().is_ok())
    };
    let name: String = name.split_inclusive(['_', '-', ' ']).filter(|part| !is_rate(part)).collect();
    path.with_file_name(INSTRUMENTS.iter().fold(name, |name, word| name.replace(word, "")))
}

/// Whether a file is one of a sensor's, or another instrument of it.
fn belongs(file: &Path, group: &[PathBuf]) -> bool {
    let instrument =
        |path: &Path| INSTRUMENTS.iter().position(|word| stem(path).to_lowercase().contains(word));
    group.iter().any(|other| other == file)
        || (family(&group[0]) == family(file)
            && group.iter().all(|other| instrument(other) != instrument(file)))
}

/// What some files and folders hold.
pub(super) struct Search {
    /// Those that can be used, perhaps with a key added.
    pub sensors: Vec<Found>,
    /// The reason for each file that cannot.
    pub refused: Vec<Error>,
    pub votes: SharedVotes,
}

pub(super) fn search(paths: &[PathBuf]) -> Result<Search, Error> {
    let (mut files, mut groups) = (Vec::new(), Vec::<Vec<PathBuf>>::new());
    for path in paths {
        let whole = dunce::canonicalize(path).map_err(|error| Error::unreadable(path, &error))?;
        sources(&whole, 0, &mut files)?;
    }
    for file in files {
        match groups.iter_mut().find(|group| belongs(&file, group)) {
            Some(group) if group.contains(&file) => {}
            Some(group) => group.push(file),
            None => groups.push(vec![file]),
        }
    }
    let (mut found, mut refused, mut shared) = (Vec::<Found>::new(), Vec::new(), SharedVotes::default());
    for paths in groups {
        let sensors = SensorFile::open(&paths[0]).map(|file| file.sensors()).unwrap_or_default();
        let sensors = if sensors.len() > 1 { sensors.into_iter().map(Some).collect() } else { vec![None] };
        for sensor in sensors {
            let raw = match read_raw(&paths, sensor.as_deref()) {
                Ok(raw) => raw,
                Err(error) => {
                    refused.push(error);
                    continue;
                }
            };
            let folder =
                paths[0].parent().map(stem).filter(|_| paths[0].is_file() && family(&paths[0]).is_dir());
            let labels = sensor
                .iter()
                .cloned()
                .chain(folder)
                .chain([stem(&paths[0])])
                .chain(raw.tag.clone())
                .collect();
            let tag = raw.tag.clone();
            let is_whole = raw.channel(Quantity::Gyr).is_some() && raw.channel(Quantity::Acc).is_some();
            match Contents::of(&paths[0], raw, &mut shared) {
                Err(error) if !is_whole => refused.push(error),
                contents => found.push(Found { paths: paths.clone(), sensor, labels, tag, contents }),
            }
        }
    }
    found.iter_mut().flat_map(|sensor| &mut sensor.contents).for_each(|contents| contents.decide(&shared));
    Ok(Search { sensors: found, refused, votes: shared })
}
