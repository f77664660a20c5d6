//! Follows each device through the takes, and finds the one that a name from the user is meant for.

use std::path::Path;

use kinegraph_models::Anatomy;

use super::names::{self, without_take};
use super::search::{Found, stem};
use super::takes::Take;
use crate::error::quoted;
use crate::{is_same_file_name, limits};

/// A name that the user has given: the sensor whose file name or id contains `text` is on `segment`.
#[derive(Clone, Debug)]
pub(super) struct Naming {
    pub text: String,
    pub segment: String,
}

/// One device, in all the takes that have it.
pub(super) struct Device<'a> {
    pub id: String,
    /// With each one's take.
    pub sensors: Vec<(usize, &'a Found)>,
    /// The index of the naming that is meant for it.
    pub naming: Option<usize>,
}

/// What each sensor of a take is known by in all takes. Without its take, a label may be empty or not its own.
fn ids(take: &Take) -> Vec<String> {
    let candidates: [fn(&Found) -> String; 3] = [
        |sensor| without_take(&sensor.labels[0]),
        |sensor| sensor.tag.clone().unwrap_or_default(),
        |sensor| sensor.labels[0].clone(),
    ];
    let are_distinct = |ids: &Vec<String>| {
        (0..ids.len()).all(|index| !ids[index].is_empty() && !ids[..index].contains(&ids[index]))
    };
    let numbered = || {
        take.sensors
            .iter()
            .zip(1..)
            .map(|(sensor, number)| format!("{}-{number}", sensor.labels[0]))
            .collect()
    };
    candidates
        .iter()
        .map(|id| take.sensors.iter().map(id).collect())
        .find(are_distinct)
        .unwrap_or_else(numbered)
}

/// The segment that its labels name, and whether they leave the side open.
pub(super) fn named_segment(sensor: &Found) -> Option<(Anatomy, bool)> {
    sensor.labels.iter().find_map(|label| names::anatomy(label))
}

impl<'a> Device<'a> {
    pub fn first(&self) -> &'a Found {
        self.sensors[0].1
    }

    /// Whether a sensor of a later take is this device: by its id, its file's tag, or the segment that it names.
    fn is(&self, take: usize, id: &str, sensor: &Found, is_tag_its_own: bool) -> bool {
        let segment = named_segment(sensor).filter(|(_, is_sideless)| !is_sideless);
        let is_on_same_segment = segment.is_some() && segment == named_segment(self.first());
        let has_same_tag = is_tag_its_own && segment.is_none() && sensor.tag == self.first().tag;
        self.sensors.iter().all(|(other, _)| *other != take)
            && (self.id == id || is_on_same_segment || has_same_tag)
    }

    /// How well a text fits: it is the id, it is within the id or a tag, or it is within a file's name.
    fn fit(&self, text: &str) -> Option<u8> {
        let contains = |name: &str| name.to_lowercase().contains(&text.to_lowercase());
        let any = |test: &dyn Fn(&Found) -> bool| self.sensors.iter().any(|(_, sensor)| test(sensor));
        let in_name = |path: &Path| contains(&path.file_name().unwrap_or_default().to_string_lossy());
        let tests = [
            self.id.eq_ignore_ascii_case(text)
                || any(&|sensor| stem(&sensor.paths[0]) == text || sensor.tag.as_deref() == Some(text)),
            contains(&self.id)
                || any(&|sensor| sensor.tag.iter().chain(&sensor.sensor).any(|name| contains(name))),
            any(&|sensor| sensor.paths.iter().any(|path| in_name(path))),
        ];
        (0..).zip(tests).find_map(|(rank, holds)| holds.then_some(rank))
    }
}

fn find_devices(takes: &[Take]) -> Vec<Device<'_>> {
    let mut devices: Vec<Device> = Vec::new();
    for (index, take) in takes.iter().enumerate() {
        for (mut id, sensor) in ids(take).into_iter().zip(&take.sensors) {
            let is_tag_its_own = sensor.tag.is_some()
                && take.sensors.iter().filter(|other| other.tag == sensor.tag).count() == 1;
            if let Some(device) =
                devices.iter_mut().find(|device| device.is(index, &id, sensor, is_tag_its_own))
            {
                device.sensors.push((index, sensor));
                continue;
            }
            while devices.iter().any(|device| device.id == id) {
                id.push('+');
            }
            devices.push(Device { id, sensors: vec![(index, sensor)], naming: None });
        }
    }
    devices
}

fn check_segment_name(namings: &[Naming], index: usize) -> Result<(), String> {
    let name = &namings[index].segment;
    if name.trim().is_empty() || name.len() > limits::NAME_BYTES || name.contains(char::is_control) {
        return Err(format!(
            "a segment's name needs 1 to {} bytes and no control characters",
            limits::NAME_BYTES
        ));
    }
    if namings[..index].iter().any(|other| is_same_file_name(&other.segment, name)) {
        return Err(format!("two sensors are named {}", quoted(name)));
    }
    match names::anatomy(name).filter(|_| Anatomy::from_name(name).is_none()) {
        Some((meant, _)) => Err(format!(
            "{} is not a human segment. Did you mean `{}`? For a plain link, choose a name unlike any",
            quoted(name),
            meant.name()
        )),
        None => Ok(()),
    }
}

/// The devices of some takes, or why a naming means none of them or several.
pub(super) fn devices<'a>(takes: &'a [Take], namings: &[Naming]) -> Result<Vec<Device<'a>>, String> {
    let mut devices = find_devices(takes);
    for (index, Naming { text, .. }) in namings.iter().enumerate() {
        check_segment_name(namings, index)?;
        let all = devices.iter().map(|device| quoted(&device.id)).collect::<Vec<_>>().join(", ");
        let best = devices.iter().filter_map(|device| device.fit(text)).min();
        let best = best.ok_or_else(|| {
            format!("no sensor's file name or id contains {}. The sensors are {all}", quoted(text))
        })?;
        match &mut devices.iter_mut().filter(|device| device.fit(text) == Some(best)).collect::<Vec<_>>()[..]
        {
            [device] if device.naming.is_none() => device.naming = Some(index),
            [device] => return Err(format!("the sensor {} is named twice", quoted(&device.id))),
            several => {
                return Err(format!(
                    "{} fits {} sensors. Give more of one's name: they are {all}",
                    quoted(text),
                    several.len()
                ));
            }
        }
    }
    // Plain links are joined in the order in which they were named.
    devices.sort_by_key(|device| device.naming.unwrap_or(usize::MAX));
    Ok(devices)
}
