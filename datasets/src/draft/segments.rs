//! Gives each device a segment: its name, and its parent.

use std::path::Path;

use kinegraph_models::{Anatomy, Part};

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
    naming: Option<usize>,
}

/// What a draft says of one device.
pub(super) struct Placement {
    pub name: String,
    /// Why it has that name, unless the user gave it.
    pub guess: Option<String>,
    pub parent: Option<usize>,
    pub is_left_out: bool,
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

fn named_segment(sensor: &Found) -> Option<(Anatomy, bool)> {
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

/// Each device's human segment. Of two that claim the same one, the first gets it.
fn anatomies(devices: &[Device], namings: &[Naming]) -> Vec<Option<Anatomy>> {
    let mut worn: Vec<Option<Anatomy>> = Vec::new();
    for device in devices {
        let claim = match device.naming {
            Some(naming) => Anatomy::from_name(&namings[naming].segment),
            None => named_segment(device.first()).map(|(segment, _)| segment),
        };
        worn.push(claim.filter(|_| !worn.contains(&claim)));
    }
    // A lumbar sensor that is the only one on the hips stands in for the pelvis.
    let is_worn = |part: Part| worn.iter().flatten().any(|segment| segment.part == part);
    if is_worn(Part::Thigh) && !is_worn(Part::Pelvis) {
        let guessed = worn.iter_mut().skip(namings.len()).flatten();
        guessed
            .filter(|segment| segment.part == Part::Lumbar)
            .for_each(|segment| segment.part = Part::Pelvis);
    }
    worn
}

/// The nearest of some segments that shares a joint with one of them, towards the pelvis.
pub(crate) fn anatomical_parent(worn: &[Option<Anatomy>], child: usize) -> Option<usize> {
    let segment = worn[child]?;
    let mut jointed = segment.ancestors().filter(|above| segment.joint_with(*above).is_some());
    jointed.find_map(|above| worn.iter().position(|other| *other == Some(above)))
}

/// A name for a device that is on no human segment.
fn plain_name(device: &Device, earlier: &[Placement]) -> String {
    let label = device.id.replace(char::is_control, "").trim_start_matches('/').replace('/', "_");
    let is_taken = earlier.iter().any(|other| is_same_file_name(&other.name, &label))
        || Anatomy::from_name(&label).is_some();
    if label.trim().is_empty() || label.len() > limits::NAME_BYTES || is_taken {
        format!("sensor_{}", earlier.len() + 1)
    } else {
        label
    }
}

pub(super) fn place(devices: &[Device], namings: &[Naming]) -> Vec<Placement> {
    let worn = anatomies(devices, namings);
    let is_human = worn.iter().any(Option::is_some);
    let mut placements: Vec<Placement> = Vec::new();
    for (index, device) in devices.iter().enumerate() {
        let given = device.naming.map(|naming| namings[naming].segment.clone());
        let is_sideless = worn[index].is_some()
            && named_segment(device.first()).is_some_and(|(_, is_sideless)| is_sideless);
        let side = if is_sideless { "; nothing says which side" } else { "" };
        placements.push(Placement {
            guess: given.is_none().then(|| format!("guess, from {}{side}", device.first().labels.join(", "))),
            // Any human segment can be a part of its own. Beside them, a sensor of unknown place is probably a spare.
            is_left_out: is_human && worn[index].is_none() && given.is_none(),
            name: given.or(worn[index].map(Anatomy::name)).unwrap_or_else(|| plain_name(device, &placements)),
            parent: if is_human { anatomical_parent(&worn, index) } else { index.checked_sub(1) },
        });
    }
    placements
}
