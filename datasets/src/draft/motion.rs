//! Reads the signals of a draft's devices, to ask the motion where each one sat.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use kinegraph_models::ImuStream;
use kinegraph_models::assignment::{Hint, SensorPlace, find_places};
use rayon::prelude::*;

use super::devices::Device;
use super::search::Found;
use crate::clean::SharedVotes;
use crate::recording_file::on_one_clock;

/// Of more takes than this, some are read that are spread evenly.
const MOST_TAKES: usize = 12;

fn readable_in<'a>(device: &Device<'a>, take: usize) -> Option<&'a Found> {
    device
        .sensors
        .iter()
        .find(|(own, sensor)| *own == take && sensor.contents.is_ok())
        .map(|(_, sensor)| *sensor)
}

/// The streams of some devices in a take, if it has them all.
fn streams(devices: &[&Device], take: usize, votes: &SharedVotes) -> Option<Vec<ImuStream>> {
    let found: Vec<&Found> = devices.iter().map(|device| readable_in(device, take)).collect::<Option<_>>()?;
    on_one_clock(found.par_iter().map(|sensor| sensor.read(votes).ok()).collect::<Option<_>>()?).ok()
}

/// The devices that a take has, without any whose file is a copy of one that is found in more takes, or earlier.
fn in_take(devices: &[Device], take: usize) -> Vec<usize> {
    let checksum = |index: usize| Some(readable_in(&devices[index], take)?.contents.as_ref().ok()?.checksum);
    let rank = |index: usize| (Reverse(devices[index].sensors.len()), devices[index].id.len(), index);
    let is_copy = |own: usize| {
        (0..devices.len()).any(|other| rank(other) < rank(own) && checksum(other) == checksum(own))
    };
    (0..devices.len()).filter(|index| checksum(*index).is_some() && !is_copy(*index)).collect()
}

/// What the motion shows of each device. It shows nothing of those that the fullest take with motion lacks.
pub(super) fn places(devices: &[Device], hints: &[Hint], votes: &SharedVotes) -> Vec<Option<SensorPlace>> {
    let takes: BTreeSet<usize> =
        devices.iter().flat_map(|device| &device.sensors).map(|(take, _)| *take).collect();
    let takes: Vec<usize> = takes.iter().copied().step_by(takes.len().div_ceil(MOST_TAKES)).collect();
    let sets: BTreeSet<_> =
        takes.iter().map(|take| in_take(devices, *take)).map(|set| (Reverse(set.len()), set)).collect();
    let ask = |(_, asked): &(Reverse<usize>, Vec<usize>)| {
        let (asked_devices, asked_hints): (Vec<&Device>, Vec<Hint>) =
            asked.iter().map(|index| (&devices[*index], hints[*index])).unzip();
        let found =
            find_places(takes.iter().filter_map(|take| streams(&asked_devices, *take, votes)), &asked_hints)?;
        let mut places = vec![None; devices.len()];
        for (index, mut place) in asked.iter().zip(found) {
            place.parent = place.parent.map(|parent| asked[parent]);
            places[*index] = Some(place);
        }
        Some(places)
    };
    sets.iter().find_map(ask).unwrap_or_else(|| vec![None; devices.len()])
}
