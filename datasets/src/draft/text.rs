//! The lines of a draft.

use std::path::{Component, MAIN_SEPARATOR, Path, PathBuf};

use kinegraph_models::Anatomy;

use super::devices::Device;
use super::search::{Contents, Found};
use super::segments::Placement;
use crate::read::bag::Bag;
use crate::recording_file::FORMAT;
use crate::{Error, VISIT_FILE};

pub(super) fn comment(text: impl std::fmt::Display) -> String {
    format!("# {}", text.to_string().replace(char::is_control, " "))
}

/// A `[camera]` for each trajectory in a bag. They are commented out unless there is just one.
fn cameras(bag: &Path, carrier: &str, folder: Option<&Path>) -> Vec<String> {
    let topics = Bag::open(bag).ok().flatten().map(|bag| bag.cameras()).unwrap_or_default();
    let table = |topic: &String| {
        let keys = [
            "[camera]".to_owned(),
            format!("segment = {}  # guess: the first segment", text(carrier)),
            format!("trajectory = {}", text(&as_written(bag, folder))),
            format!("sensor = {}", text(topic)),
        ];
        let keys = keys.map(|key| if topics.len() == 1 { key } else { comment(key) });
        format!("\n{}", keys.join("\n"))
    };
    topics.iter().map(table).collect()
}

fn text(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// A path as a recording file in `folder` gives it, with the separator that every system reads.
fn as_written(path: &Path, folder: Option<&Path>) -> String {
    /// Data that lie more levels up than this do not move along with the recording file.
    const NEAR: usize = 3;
    let levels_up =
        |relative: &PathBuf| relative.components().take_while(|part| *part == Component::ParentDir).count();
    let relative = folder.and_then(|folder| pathdiff::diff_paths(path, folder));
    match relative.filter(|relative| relative.is_relative() && levels_up(relative) <= NEAR) {
        Some(relative) => {
            let relative = if levels_up(&relative) == 0 { Path::new(".").join(relative) } else { relative };
            relative.to_string_lossy().replace(MAIN_SEPARATOR, "/")
        }
        None => path.to_string_lossy().into_owned(),
    }
}

fn description(sensor: &Found) -> String {
    match &sensor.contents {
        Ok(Contents { format, rate, duration, gyr_unit, acc_unit, .. }) => {
            comment(format!("{format}, {rate:.1} Hz, {duration:.1} s, {gyr_unit} and {acc_unit}"))
        }
        Err(error) => comment(format!("To fix: {}", error.cause)),
    }
}

/// The keys that say where a sensor's numbers are.
fn files(sensor: &Found, folder: Option<&Path>) -> Vec<String> {
    let path = |path: &PathBuf| text(&as_written(path, folder));
    let imu = match &sensor.paths[..] {
        [one] => format!("imu = {}", path(one)),
        several => format!("imu = [{}]", several.iter().map(path).collect::<Vec<_>>().join(", ")),
    };
    [imu].into_iter().chain(sensor.sensor.iter().map(|name| format!("sensor = {}", text(name)))).collect()
}

fn unused(refused: &[Error]) -> impl Iterator<Item = String> {
    refused.iter().map(|error| format!("\n{}", comment(format!("Not used: {error}"))))
}

/// Some devices, each with its place on the body.
pub(super) struct Plan<'a> {
    pub devices: Vec<Device<'a>>,
    pub placements: Vec<Placement>,
    /// Whether a device that is left out has a key for that, instead of being commented out.
    pub lists_spares: bool,
}

impl Plan<'_> {
    fn is_human(&self) -> bool {
        self.placements.iter().any(|placement| Anatomy::from_name(&placement.name).is_some())
    }

    fn hint(&self) -> Option<String> {
        let hint =
            "Names such as pelvis, thigh_r, shank_r, thorax, upper_arm_l switch on clinical joint angles.";
        (!self.is_human()).then(|| comment(hint))
    }

    /// A device's `[[segment]]`, with some more keys and with a remark above it.
    fn segment(&self, index: usize, remark: Option<String>, keys: Vec<String>) -> Vec<String> {
        let Placement { name, reason, parent, parent_reason, is_left_out } = &self.placements[index];
        let reason = reason.as_ref().map(|reason| format!("  {}", comment(reason))).unwrap_or_default();
        let parent = parent
            .map(|parent| format!("parent = {}  # {parent_reason}", text(&self.placements[parent].name)));
        let mut entry: Vec<String> = ["[[segment]]".to_owned(), format!("name = {}{reason}", text(name))]
            .into_iter()
            .chain(parent)
            .chain(keys)
            .collect();
        if *is_left_out && self.lists_spares {
            entry.push("left_out = true".into());
        } else if *is_left_out {
            entry.insert(0, "Left out, as it shares no known joint with the rest. Give it a parent, or none for a part of its own.".into());
            entry = entry.iter().map(comment).collect();
        }
        [String::new()].into_iter().chain(remark).chain(entry).collect()
    }

    /// The root of the largest part.
    fn main_root(&self) -> &str {
        let segments = || 0..self.placements.len();
        let root = |segment: usize| {
            std::iter::successors(Some(segment), |child| self.placements[*child].parent).last()
        };
        let size = |top: &usize| {
            segments()
                .filter(|segment| root(*segment) == Some(*top) && !self.placements[*segment].is_left_out)
                .count()
        };
        &self.placements[segments().rev().max_by_key(size).unwrap_or_default()].name
    }

    /// The key that lets a still take have the unit that other takes show, if all sensors have the same.
    fn shared_unit(&self) -> Option<String> {
        let all: Vec<&Contents> = self
            .devices
            .iter()
            .flat_map(|device| &device.sensors)
            .flat_map(|(_, sensor)| &sensor.contents)
            .collect();
        let unit = all.iter().find(|contents| contents.is_unit_shared)?.gyr_unit;
        all.iter()
            .all(|contents| contents.gyr_unit == unit)
            .then(|| format!("gyr_unit = {}  # guess, from the files that move", text(unit)))
    }

    /// The file of a take that stands alone, and is the only one that these devices are in.
    pub fn recording_file(&self, refused: &[Error], folder: Option<&Path>) -> String {
        let mut lines = vec![
            comment("Check each line marked \"guess\", then run `kinegraph check` on this file."),
            format!("format = {FORMAT}"),
        ];
        lines.extend(self.hint());
        for (index, sensor) in self.devices.iter().map(Device::first).enumerate() {
            lines.extend(self.segment(index, Some(description(sensor)), files(sensor, folder)));
        }
        lines.extend(cameras(&self.devices[0].first().paths[0], self.main_root(), folder));
        lines.extend(unused(refused));
        lines.join("\n")
    }

    pub fn visit_file(&self, refused: &[Error]) -> String {
        let mut lines = vec![
            comment("The body and the settings of every take. Check each line marked \"guess\"."),
            format!("format = {FORMAT}"),
        ];
        lines.extend(self.shared_unit().into_iter().chain(self.hint()));
        for (index, device) in self.devices.iter().enumerate() {
            let trouble = device
                .sensors
                .iter()
                .find(|(_, sensor)| sensor.contents.is_err())
                .map(|(_, sensor)| description(sensor));
            lines.extend(self.segment(index, trouble, vec![format!("device = {}", text(&device.id))]));
        }
        lines.extend(unused(refused));
        lines.join("\n")
    }

    /// The file of one take, in a folder beside the visit's file.
    pub fn take_file(&self, take: usize, folder: Option<&Path>) -> String {
        let mut lines = vec![
            format!("format = {FORMAT}"),
            format!("visit = \"../{VISIT_FILE}\"  # has the segments, and the settings of every take"),
        ];
        let in_take = |device: &'_ Device| device.sensors.iter().position(|(own, _)| *own == take);
        let sensors: Vec<(&String, &Found)> = self
            .devices
            .iter()
            .filter_map(|device| Some((&device.id, device.sensors[in_take(device)?].1)))
            .collect();
        for (id, sensor) in &sensors {
            lines.extend([
                String::new(),
                description(sensor),
                "[[device]]".to_owned(),
                format!("id = {}", text(id)),
            ]);
            lines.extend(files(sensor, folder));
        }
        lines.extend(cameras(&sensors[0].1.paths[0], self.main_root(), folder));
        lines.join("\n")
    }
}
