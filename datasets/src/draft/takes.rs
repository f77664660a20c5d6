//! Tells the takes of a session apart: the same sensors, found again and again.

use std::collections::{BTreeMap, BTreeSet};

use kinegraph_models::Anatomy;

use super::grid::{self, Place};
use super::names;
use super::names::without_take;
use super::search::{Found, stem};
use crate::read::label::words;

/// Files are several takes if more than this share of their sensors are found repeatedly.
const REPEATED_SHARE: f64 = 0.75;

/// The sensors of one take start and stop within this of each other, in s.
const STAGGER: f64 = 3.0;

pub(super) struct Take {
    pub name: String,
    pub sensors: Vec<Found>,
}

/// What one sensor is known by in every take. Two of a segment whose side is not named may be a pair.
fn identities(sensors: &[Found]) -> Vec<String> {
    let segment = |sensor: &Found| sensor.labels.iter().find_map(|label| names::anatomy(label));
    let identity = |sensor: &Found| {
        let claims = sensors.iter().filter(|other| segment(other) == segment(sensor));
        let named = segment(sensor).filter(|(_, is_sideless)| !is_sideless || claims.count() > 2);
        let own = || {
            format!(
                "{} {}",
                without_take(&sensor.labels[0]).to_lowercase(),
                sensor.tag.as_deref().unwrap_or_default()
            )
        };
        named.map_or_else(own, |(segment, _)| segment.name())
    };
    sensors.iter().map(identity).collect()
}

/// How much longer one of some sensors recorded than another, in s. Of more than two, the shortest does not count,
/// as its file may be cut off.
fn spread<'a>(sensors: impl Iterator<Item = &'a Found>) -> f64 {
    let mut durations: Vec<f64> = sensors.map(Found::duration).collect();
    durations.sort_by(f64::total_cmp);
    durations.last().map_or(0.0, |longest| longest - durations[usize::from(durations.len() > 2)])
}

/// The widest [`spread`] within one take.
fn spread_within(sensors: &[Found], places: &[Place]) -> f64 {
    let takes: BTreeSet<&String> = places.iter().map(|place| &place.take).collect();
    let members = |take| {
        sensors.iter().zip(places).filter(move |(_, place)| &place.take == take).map(|(sensor, _)| sensor)
    };
    takes.into_iter().map(|take| spread(members(take))).fold(0.0, f64::max)
}

/// The share of the sensors' names that mean a segment of their own.
fn share_of_segments(places: &[Place]) -> f64 {
    let labels: BTreeSet<&String> = places.iter().map(|place| &place.sensor).collect();
    let segments: BTreeSet<String> =
        labels.iter().filter_map(|label| Some(names::anatomy(label)?.0.name())).collect();
    segments.len() as f64 / labels.len() as f64
}

/// The reading of the names in which the sensors are most like segments, and else a take's are most equally long.
fn by_names(sensors: &[Found]) -> Option<Vec<Place>> {
    let is_better = |left: &Vec<Place>, right: &Vec<Place>| {
        let by_segments = share_of_segments(right).total_cmp(&share_of_segments(left));
        by_segments
            .then(spread_within(sensors, left).round().total_cmp(&spread_within(sensors, right).round()))
    };
    grid::readings(sensors).into_iter().min_by(is_better)
}

/// The words that the names of some files share, and that not every file has.
fn shared_words(members: &[&Found], sensors: &[Found]) -> String {
    let has = |sensor: &Found, word: &String| words(&stem(&sensor.paths[0])).contains(word);
    let is_own = |word: &String| {
        members.iter().all(|sensor| has(sensor, word)) && !sensors.iter().all(|sensor| has(sensor, word))
    };
    words(&stem(&members[0].paths[0])).into_iter().filter(is_own).collect::<Vec<_>>().join("-")
}

/// For names with time stamps: each take by the order of a sensor's files, if their counts and lengths agree.
fn by_order(sensors: &[Found], identities: &[String], count: usize) -> Option<Vec<Place>> {
    let earlier =
        |index: usize| identities[..index].iter().filter(|other| **other == identities[index]).count();
    let ranks: Vec<usize> = (0..sensors.len()).map(earlier).collect();
    let name = |rank: usize| {
        let members: Vec<&Found> =
            sensors.iter().zip(&ranks).filter(|(_, own)| **own == rank).map(|(sensor, _)| sensor).collect();
        let shared = shared_words(&members, sensors);
        let name = format!("{:02}-{}", rank + 1, if shared.is_empty() { "take" } else { &shared });
        (members.len() * count == sensors.len()).then_some(name)
    };
    let names: Vec<String> = (0..count).map(name).collect::<Option<_>>()?;
    let place = |(rank, sensor): (&usize, &Found)| Place {
        take: names[*rank].clone(),
        sensor: sensor.labels[0].clone(),
    };
    let places: Vec<Place> = ranks.iter().zip(sensors).map(place).collect();
    (spread_within(sensors, &places) < STAGGER).then_some(places)
}

/// Each sensor's place if there are several takes, or why they cannot be told apart.
fn places(sensors: &[Found]) -> Result<Option<Vec<Place>>, String> {
    let identities = identities(sensors);
    let mut counts: BTreeMap<&String, usize> = BTreeMap::new();
    identities.iter().for_each(|identity| *counts.entry(identity).or_default() += 1);
    let repeated: usize = counts.values().filter(|count| **count > 1).sum();
    // Files of one name may be one sensor's takes, or several sensors'. A device's id or a segment's name tells.
    let is_known = sensors[0].tag.is_some() || Anatomy::from_name(&identities[0]).is_some();
    let are_repeated =
        (counts.len() > 1 || is_known) && repeated as f64 > REPEATED_SHARE * sensors.len() as f64;
    let are_one_body =
        repeated == 0 && identities.iter().all(|identity| Anatomy::from_name(identity).is_some());
    // Where no name says that a sensor is found again, takes of plainly different lengths do.
    let lengths_show = |places: &Vec<Place>| {
        !are_one_body && spread(sensors.iter()) > spread_within(sensors, places) + STAGGER
    };
    let named = by_names(sensors).filter(|places| counts.len() > 1 && are_repeated || lengths_show(places));
    if named.is_some() || !are_repeated {
        return Ok(named);
    }
    let most = counts.values().copied().max().unwrap_or_default();
    by_order(sensors, &identities, most).map(Some).ok_or_else(|| {
        let found: Vec<String> = counts.iter().map(|(identity, count)| format!("{count} of {}", identity.trim())).collect();
        format!("these files are several takes, but their names and lengths do not show which belong together ({}). Put each take into a folder", found.join(", "))
    })
}

/// The takes, in the order of their names, or why they cannot be told apart.
pub(super) fn split(sensors: Vec<Found>) -> Result<Vec<Take>, String> {
    let Some(places) = places(&sensors)? else {
        return Ok(vec![Take { name: sensors[0].paths[0].parent().map(stem).unwrap_or_default(), sensors }]);
    };
    let mut takes: BTreeMap<String, Vec<Found>> = BTreeMap::new();
    for (Place { take, sensor: label }, mut sensor) in places.into_iter().zip(sensors) {
        // The rest of a file's name is its take's, which may well name a part of the body.
        sensor.labels = [label].into_iter().chain(sensor.tag.clone()).collect();
        takes.entry(take).or_default().push(sensor);
    }
    Ok(takes.into_iter().map(|(name, sensors)| Take { name, sensors }).collect())
}
