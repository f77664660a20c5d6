//! ROS bags. [`mcap`], [`sqlite`] and [`ros1`] take the containers apart, and [`topics`] gathers each [`message`].

mod mcap;
mod message;
mod ros1;
mod sqlite;
mod topics;

use std::path::{Path, PathBuf};

use kinegraph_models::{Code, Finding};

use self::topics::{Series, Topics};
use super::binary::{Allowance, Content, Fault, zstd};
use super::bundle::{Bundle, Part};
use super::cells::Grid;
use super::is_hidden;
use super::label::Label;
use super::sensor_table::{SensorTable, choose};
use super::table::Table;
use crate::Error;
use std::io::Read;

const FORMAT: &str = "ROS bag";
const ADVICE: &str = "Record a sensor_msgs/Imu topic with the raw angular velocity and linear acceleration.";

fn decoder<'a>(compression: &str, packed: &'a [u8]) -> Result<Box<dyn Read + 'a>, Fault> {
    Ok(match compression {
        "" | "none" => Box::new(packed),
        "zstd" => Box::new(zstd(packed).map_err(|error| error.to_string())?),
        "lz4" => Box::new(lz4_flex::frame::FrameDecoder::new(packed)),
        "bz2" => Box::new(bzip2::read::BzDecoder::new(packed)),
        other => return Err(format!("its compression, {}, is unknown", crate::error::quoted(other)).into()),
    })
}

fn unpack(compression: &str, packed: &[u8], allowance: &mut Allowance) -> Result<Vec<u8>, Fault> {
    allowance.read(decoder(compression, packed)?, u64::MAX)
}

/// As much as can be unpacked of a chunk in which the file breaks off.
fn unpack_start(compression: &str, packed: &[u8], allowance: &mut Allowance) -> Result<Vec<u8>, Fault> {
    allowance.read_what_there_is(decoder(compression, packed).map_err(|_| Fault::CutOff)?)
}

/// The files of a ROS 2 bag's folder, in their order. Empty for any other path.
pub(crate) fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().filter(|_| folder.join("metadata.yaml").is_file());
    let is_storage = |path: &PathBuf| {
        let name = path.to_string_lossy();
        [".mcap", ".db3"].iter().any(|ending| name.trim_end_matches(".zstd").ends_with(ending))
            && !is_hidden(path)
    };
    let mut files: Vec<PathBuf> =
        entries.flatten().flatten().map(|entry| entry.path()).filter(is_storage).collect();
    files.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
    files
}

pub(crate) struct Bag {
    path: PathBuf,
    topics: Topics,
    notes: Vec<Finding>,
}

impl Bag {
    /// A file or a folder. `None` if it is no bag.
    pub fn open(path: &Path) -> Result<Option<Self>, Error> {
        let files = if path.is_dir() { files_in(path) } else { vec![path.to_owned()] };
        let mut bag = Self { path: path.to_owned(), topics: Topics::default(), notes: Vec::new() };
        for file in &files {
            let content = Content::open(file)?;
            bag.topics.connections.clear();
            let outcome = match &content.head {
                head if head.starts_with(mcap::MAGIC) => {
                    mcap::read(Content::open_without_zero_tail(file)?, &mut bag.topics)
                }
                head if head.starts_with(ros1::MAGIC) => {
                    ros1::read(Content::open_without_zero_tail(file)?, &mut bag.topics)
                }
                head if head.starts_with(sqlite::MAGIC) => sqlite::read(file, content, &mut bag.topics),
                _ if path.is_dir() => Err(Fault::from("it is damaged")),
                _ => return Ok(None),
            };
            let has_data = !(bag.topics.imus.is_empty() && bag.topics.poses.is_empty());
            let note = if has_data { Fault::forgiven(outcome) } else { outcome.map(|()| None) };
            bag.notes.extend(note.map_err(|fault| fault.in_file(file, "a ROS bag"))?);
        }
        Ok(Some(bag).filter(|_| !files.is_empty()))
    }

    /// An instrument of which a topic has no reading gets no meaning.
    fn part(&self, topic: &str, series: &Series, instruments: &[(&str, &str)]) -> Part {
        let axes = |((name, unit), columns): (&(&str, &str), &[Vec<f64>])| {
            let name = if columns[0].iter().all(|value| value.is_nan()) { "absent" } else { name };
            ["x", "y", "z"].map(|axis| Label::of_channel(&format!("{name}_{axis}"), unit))
        };
        let labels = [Label::seconds()]
            .into_iter()
            .chain(instruments.iter().zip(series.columns[1..].chunks(3)).flat_map(axes))
            .collect();
        let grid = Grid { path: self.path.clone(), columns: series.columns.clone() };
        Part {
            name: topic.to_owned(),
            table: SensorTable::labelled(grid, labels, FORMAT, ADVICE),
            is_repeat: false,
        }
    }

    /// Whether a topic is what a filter has made of another, as `imu/data` is of `imu/data_raw`.
    fn is_filtered(&self, topic: &str) -> bool {
        self.topics.imus.contains_key(&format!("{topic}_raw"))
    }

    fn stamp_notes<'a>(
        series: impl Iterator<Item = (&'a String, &'a Series)>,
    ) -> impl Iterator<Item = Finding> {
        series.filter(|(_, series)| series.lacks_stamps).map(|(topic, _)| {
            Finding::new(
                Code::StampsRepaired,
                format!("the headers of {topic} have no stamps, so the times of recording were used."),
            )
        })
    }

    pub(super) fn into_bundle(mut self) -> Bundle {
        self.topics.forget_unfilled_instruments();
        let imu = |(topic, series): (&String, &Series)| Part {
            is_repeat: self.is_filtered(topic),
            ..self.part(topic, series, &[("gyr", "rad/s"), ("acc", "m/s^2")])
        };
        let mut parts: Vec<Part> = self.topics.imus.iter().map(imu).collect();
        if !parts.is_empty() {
            parts.extend(
                self.topics.fields.iter().map(|(topic, series)| self.part(topic, series, &[("mag", "")])),
            );
        }
        let notes = self.notes.iter().cloned().chain(Self::stamp_notes(self.topics.imus.iter()));
        Bundle::new(&self.path, parts, notes, &format!("the bag has no IMU. {ADVICE}"))
    }

    /// The topics and frames whose poses go somewhere.
    pub fn cameras(&self) -> Vec<String> {
        let moves = |series: &Series| {
            series.columns[1..4].iter().any(|axis| axis.iter().any(|value| *value != axis[0]))
        };
        self.topics.poses.iter().filter(|(_, series)| moves(series)).map(|(name, _)| name.clone()).collect()
    }

    /// The poses of one of [`Self::cameras`]. Each line is a message.
    pub fn trajectory(&self, wanted: Option<&str>) -> Result<(Table, Vec<Finding>), Error> {
        let cameras = self.cameras();
        let first = cameras.first().ok_or_else(|| {
            Error::new(&self.path, "the bag has no PoseStamped, Odometry or /tf that moves")
        })?;
        let name = choose(&self.path, &cameras, wanted)?.unwrap_or(first);
        let series = &self.topics.poses[name];
        let rows =
            (0..series.columns[0].len()).map(|row| series.columns.iter().map(move |column| column[row]));
        let notes = Self::stamp_notes(self.topics.poses.get_key_value(name).into_iter()).collect();
        Ok((Table::of_rows(&self.path, "time (s),x,y,z,qx,qy,qz,qw", rows)?, notes))
    }
}
