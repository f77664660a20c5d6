//! Reads file names as a grid: one part of each names the take, and the other the sensor.

use std::collections::BTreeSet;
use std::path::Path;

use super::search::{Found, stem};

/// A grid with fewer of its places filled than this share is a coincidence.
const LEAST_FILLED: f64 = 0.7;
/// The splits of this many names are tried, in case the first takes lack a sensor.
const TRIED: usize = 24;

/// Where one file stands in a grid.
#[derive(Clone)]
pub(super) struct Place {
    pub take: String,
    pub sensor: String,
}

/// The parts of each sensor's path below the folder that holds them all, and its name within its file.
fn parts(sensors: &[Found]) -> Vec<Vec<String>> {
    let holds_all = |folder: &&Path| sensors.iter().all(|sensor| sensor.paths[0].starts_with(folder));
    let top = sensors[0].paths[0].ancestors().skip(1).find(holds_all).unwrap_or(Path::new(""));
    let of_sensor = |sensor: &Found| {
        let path = &sensor.paths[0];
        let folder = path.parent().and_then(|folder| folder.strip_prefix(top).ok()).unwrap_or(Path::new(""));
        let text = format!("{} {}", folder.display(), stem(path));
        let words = text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
        // Structs of a MATLAB file hold takes as folders do. A topic, which begins with a slash, is one name.
        let levels = |name: &String| {
            if name.starts_with('/') {
                vec![name.clone()]
            } else {
                name.split('/').map(String::from).collect()
            }
        };
        let within_file = sensor.sensor.iter().flat_map(levels);
        words.map(String::from).chain(within_file).collect()
    };
    sensors.iter().map(of_sensor).collect()
}

/// Splits every name before one of the endings that follow `head`, if that makes a grid.
fn split(names: &[Vec<String>], head: &[String]) -> Option<Vec<Place>> {
    let endings: BTreeSet<&[String]> = names.iter().filter_map(|name| name.strip_prefix(head)).collect();
    let place = |name: &Vec<String>| {
        let at = (1..name.len()).find(|at| endings.contains(&name[*at..]))?;
        Some(Place { take: name[..at].join("-"), sensor: name[at..].join("-") })
    };
    let places: Vec<Place> = names.iter().map(place).collect::<Option<_>>()?;
    let heads: BTreeSet<&String> = places.iter().map(|place| &place.take).collect();
    let distinct: BTreeSet<_> = places.iter().map(|place| (&place.take, &place.sensor)).collect();
    let is_filled = names.len() as f64 >= LEAST_FILLED * (heads.len() * endings.len()) as f64;
    (heads.len() > 1 && endings.len() > 1 && distinct.len() == names.len() && is_filled).then_some(places)
}

/// Every way to read the names as a grid, each with a place per sensor. Those with the take first come first.
pub(super) fn readings(sensors: &[Found]) -> Vec<Vec<Place>> {
    let names = parts(sensors);
    let heads: BTreeSet<&[String]> =
        names.iter().take(TRIED).flat_map(|name| (1..name.len()).map(|at| &name[..at])).collect();
    let take_first: Vec<Vec<Place>> = heads.into_iter().filter_map(|head| split(&names, head)).collect();
    let swapped = |places: &Vec<Place>| {
        places.iter().cloned().map(|Place { take, sensor }| Place { take: sensor, sensor: take }).collect()
    };
    let sensor_first: Vec<Vec<Place>> = take_first.iter().map(swapped).collect();
    [take_first, sensor_first].concat()
}
