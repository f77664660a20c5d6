//! Joins a sensor's instruments into samples on one clock.

use kinegraph_models::{FieldSample, Finding, ImuSample, ImuStream};
use nalgebra::Vector3;

use super::Given;
use super::clock::{self, Clock, Sampling};
use crate::Error;
use crate::read::Channel;
use crate::units::{Quantity, Unit};

/// No reading is this large, in any unit.
fn is_possible(value: &Vector3<f64>) -> bool {
    value.iter().all(|part| part.abs() < 1e9)
}

/// Without the rows in which a channel has nothing.
fn filled_rows(channel: &Channel) -> Channel {
    let is_filled: Vec<bool> =
        channel.values.iter().map(|value| !value.iter().all(|part| part.is_nan())).collect();
    fn keep<T>(rows: &mut Vec<T>, is_filled: &[bool]) {
        let mut is_filled = is_filled.iter();
        rows.retain(|_| is_filled.next() == Some(&true));
    }
    let mut channel = channel.clone();
    keep(&mut channel.values, &is_filled);
    keep(&mut channel.stamps.ticks, &is_filled);
    keep(&mut channel.stamps.lines, &is_filled);
    channel
}

/// Whether two instruments of one table fill different rows, each when it has a reading.
fn take_turns(gyr: &Channel, acc: &Channel) -> bool {
    let rows = || gyr.values.iter().zip(&acc.values).map(|(gyr, acc)| (is_possible(gyr), is_possible(acc)));
    !gyr.stamps.is_counter
        && rows().filter(|(gyr, acc)| gyr != acc).count() > rows().filter(|(gyr, acc)| *gyr && *acc).count()
}

/// The times and rows of channels that share their stamps, and the stamps' unit.
fn timed_rows(
    channels: &[&Channel],
    given: &Given,
    notes: &mut Vec<Finding>,
) -> Result<(Vec<clock::Row>, Unit), Error> {
    let mut clock = Clock { path: &channels[0].path, stamps: &channels[0].stamps, notes };
    // Devices write zeros until a sensor is up; a real accelerometer never reads zero on all axes.
    let is_silent = |channel: &Channel, row: usize| {
        channel.quantity == Quantity::Acc && channel.values[row] == Vector3::zeros()
    };
    let mut rows = clock.whole_rows(|row| {
        channels.iter().all(|channel| is_possible(&channel.values[row]) && !is_silent(channel, row))
    })?;
    let unit = clock.unit(&rows, given.time_unit, given.rate)?;
    clock.put_in_order(&mut rows, unit, Sampling::Even, |first, second| {
        channels.iter().all(|channel| channel.values[first] == channel.values[second])
    })?;
    clock.check_coverage(&rows, given.rate.or(channels[0].stamps.rate))?;
    Ok((rows, unit))
}

/// The samples at the gyroscope's times, in the file's units.
pub(super) fn merge(
    gyr: &Channel,
    acc: &Channel,
    given: &Given,
    notes: &mut Vec<Finding>,
) -> Result<(Vec<ImuSample>, Unit), Error> {
    let bits = |channel: &Channel| channel.stamps.ticks.iter().map(|tick| tick.to_bits()).collect::<Vec<_>>();
    if gyr.path == acc.path && gyr.stamps.rate == acc.stamps.rate && bits(gyr) == bits(acc) {
        if take_turns(gyr, acc) {
            return merge_by_time(&filled_rows(gyr), &filled_rows(acc), given, notes);
        }
        let (rows, unit) = timed_rows(&[gyr, acc], given, notes)?;
        return Ok((
            rows.iter()
                .map(|(time, row)| ImuSample::new(*time, gyr.values[*row], acc.values[*row]))
                .collect(),
            unit,
        ));
    }
    merge_by_time(gyr, acc, given, notes)
}

/// The same for instruments with stamps of their own.
fn merge_by_time(
    gyr: &Channel,
    acc: &Channel,
    given: &Given,
    notes: &mut Vec<Finding>,
) -> Result<(Vec<ImuSample>, Unit), Error> {
    let mut own_notes = |channel: &Channel| {
        let mut own = Vec::new();
        let timed = timed_rows(&[channel], given, &mut own);
        own.iter_mut()
            .for_each(|note| note.message = format!("{}: {}", channel.quantity.instrument(), note.message));
        notes.append(&mut own);
        timed
    };
    let ((rows, unit), (forces, _)) = (own_notes(gyr)?, own_notes(acc)?);
    let forces = forces.iter().map(|(time, row)| ImuSample::new(*time, Vector3::zeros(), acc.values[*row]));
    let forces = ImuStream::new(forces.collect()).map_err(|error| Error::new(&acc.path, error))?;
    let inside = rows.iter().filter(|(time, _)| (forces.span().0..=forces.span().1).contains(time));
    let samples: Vec<_> =
        inside.map(|(time, row)| ImuSample::new(*time, gyr.values[*row], forces.at(*time).acc)).collect();
    if samples.len() < 2 {
        return Err(Error::new(
            &acc.path,
            format!("its times do not overlap those of {}", gyr.path.display()),
        ));
    }
    Ok((samples, unit))
}

/// The magnetometer's readings. It is often slower than the rest, so gaps are no fault.
pub(super) fn fields(mag: &Channel, unit: Unit, start: f64) -> Vec<FieldSample> {
    let mut clock = Clock { path: &mag.path, stamps: &mag.stamps, notes: &mut Vec::new() };
    // All rows are unwrapped, so that a wrap before the first reading is counted.
    let Ok(mut rows) = clock.whole_rows(|_| true) else { return Vec::new() };
    if clock
        .put_in_order(&mut rows, unit, Sampling::Even, |first, second| {
            mag.values[first] == mag.values[second]
        })
        .is_err()
    {
        return Vec::new();
    }
    rows.iter()
        .filter(|(time, _)| *time >= start)
        .map(|(time, row)| FieldSample::new(*time, mag.values[*row]))
        .collect()
}
