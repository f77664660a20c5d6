//! Reads the signals of a draft's devices, to ask the motion where each one sat.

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

/// What the motion shows of each device. It shows nothing of those that the fullest take lacks.
pub(super) fn places(devices: &[Device], hints: &[Hint], votes: &SharedVotes) -> Vec<Option<SensorPlace>> {
    let takes: BTreeSet<usize> =
        devices.iter().flat_map(|device| &device.sensors).map(|(take, _)| *take).collect();
    let in_take = |take: &usize| -> Vec<usize> {
        (0..devices.len()).filter(|index| readable_in(&devices[*index], *take).is_some()).collect()
    };
    let asked = takes.iter().map(in_take).max_by_key(Vec::len).unwrap_or_default();
    let (asked_devices, asked_hints): (Vec<&Device>, Vec<Hint>) =
        asked.iter().map(|index| (&devices[*index], hints[*index])).unzip();
    let chosen = takes.iter().step_by(takes.len().div_ceil(MOST_TAKES));
    let found = find_places(chosen.filter_map(|take| streams(&asked_devices, *take, votes)), &asked_hints);
    let mut places = vec![None; devices.len()];
    for (index, mut place) in asked.iter().zip(found.into_iter().flatten()) {
        place.parent = place.parent.map(|parent| asked[parent]);
        places[*index] = Some(place);
    }
    places
}
