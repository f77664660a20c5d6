//! A simulated recording, laid out like a real one with optical truth.

use std::io::{self, Write};

use kinegraph_models::biomechanics::joint_angles;
use kinegraph_models::simulator::Truth;
use kinegraph_models::{ImuStream, Recording, Scale};
use rayon::prelude::*;
use serde_json::json;

use super::numbers::Row;
use super::{tables, tum};
use crate::recording_file::FORMAT;
use crate::{Error, OutputFolder, file_stem};

const TRAJECTORY: &str = "slam.txt";

fn write_imu(out: &mut dyn Write, stream: &ImuStream) -> io::Result<()> {
    writeln!(
        out,
        "time,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z{}",
        if stream.fields().is_empty() { "" } else { ",mag_x,mag_y,mag_z" }
    )?;
    let mut row = Row::default();
    for (index, sample) in stream.samples().iter().enumerate() {
        let field = stream.fields().get(index).into_iter().flat_map(|sample| &sample.field);
        row.numbers(
            [sample.time].iter().chain(&sample.gyr).chain(&sample.acc).chain(field).copied(),
            6,
            b',',
        )
        .end(out)?;
    }
    Ok(())
}

fn write_orientations(out: &mut dyn Write, truth: &Truth, segment: usize) -> io::Result<()> {
    writeln!(out, "time,qw,qx,qy,qz")?;
    let mut row = Row::default();
    for (time, rotation) in truth.times.iter().zip(truth.poses[segment].iter().map(|pose| pose.rotation)) {
        row.numbers([*time], 6, b',')
            .numbers([rotation.w, rotation.i, rotation.j, rotation.k], 9, b',')
            .end(out)?;
    }
    Ok(())
}

fn trajectory_file(source: usize) -> String {
    if source == 0 { TRAJECTORY.to_owned() } else { TRAJECTORY.replace('.', &format!("-{}.", source + 1)) }
}

fn write_recording_file(out: &mut dyn Write, recording: &Recording) -> io::Result<()> {
    let text = |text: &str| toml::Value::from(text);
    writeln!(out, "format = {FORMAT}")?;
    for segment in recording.body().segments() {
        writeln!(out, "\n[[segment]]\nname = {}", text(&segment.name))?;
        if let Some(parent) = &segment.parent {
            writeln!(out, "parent = {}", text(parent))?;
        }
        match segment.has_sensor {
            true => writeln!(out, "imu = {}", text(&format!("{}.csv", file_stem(&segment.name))))?,
            false => writeln!(out, "has_sensor = false")?,
        }
    }
    let heading = if recording.sources().count() == 1 { "[camera]" } else { "[[source]]" };
    for (index, (camera, trajectory)) in recording.sources().enumerate() {
        let scale = match camera.scale {
            Scale::Given(scale) => toml::Value::from(scale),
            Scale::Metric => text("metric"),
            _ => text("unknown"),
        };
        let (segment, file) = (text(&camera.segment), trajectory_file(index));
        writeln!(out, "\n{heading}\nsegment = {segment}\ntrajectory = \"{file}\"\nscale = {scale}")?;
        if camera.world_from_map == Some(nalgebra::Isometry3::identity()) {
            writeln!(out, "map_origin = [0, 0, 0]")?;
        }
        if let Some(frame) = &camera.frame {
            writeln!(out, "frame = {}", text(frame))?;
        }
        if !trajectory.has_orientations() {
            writeln!(out, "positions_only = true")?;
        }
    }
    Ok(())
}

/// Writes `recording.toml`, one CSV file per sensor and a `truth` folder, and commits the folder.
///
/// # Errors
/// If the folder holds a recording that was not simulated, or writing fails.
pub fn write_simulation(recording: &Recording, truth: &Truth, folder: OutputFolder) -> Result<(), Error> {
    const CONSTANTS: &str = "truth/constants.json";
    let body = recording.body();
    let stems: Vec<String> = body.segments().iter().map(|segment| file_stem(&segment.name)).collect();
    let existing = stems
        .iter()
        .map(|stem| format!("{stem}.csv"))
        .chain(["recording.toml".into()])
        .map(|name| folder.destination().join(name));
    if let Some(path) =
        existing.into_iter().find(|path| path.exists() && !folder.destination().join(CONSTANTS).exists())
    {
        return Err(Error::new(
            &path,
            "this would overwrite a recording that was not simulated. Choose another output folder.",
        ));
    }
    stems.par_iter().enumerate().try_for_each(|(segment, stem)| {
        folder.write(&format!("{stem}.csv"), |out| write_imu(out, &recording.streams()[segment]))?;
        // Positions can be scored only where a camera makes them observable.
        match recording.camera() {
            Some(_) => folder.write(&format!("truth/{stem}.tum"), |out| {
                tum::write(out, &truth.times, &truth.poses[segment])
            }),
            None => folder.write(&format!("truth/{stem}.csv"), |out| write_orientations(out, truth, segment)),
        }
    })?;
    for (index, (_, trajectory)) in recording.sources().enumerate() {
        folder
            .write(&trajectory_file(index), |out| tum::write(out, trajectory.times(), trajectory.poses()))?;
    }
    let exact = truth.reconstruction(body);
    let angles = joint_angles(&exact).map_err(|error| Error::new(folder.destination(), error))?;
    let angles: Vec<_> = angles.iter().map(|angle| (angle.name.clone(), angle.degrees.as_slice())).collect();
    if !angles.is_empty() {
        folder.write("truth/angles.csv", |out| tables::write_series(out, &truth.times, &angles, 3))?;
    }
    folder.write(CONSTANTS, |out| {
        writeln!(out, "{:#}", json!({"segments": exact.summary.segments, "joints": exact.summary.joints}))
    })?;
    folder.write("recording.toml", |out| write_recording_file(out, recording))?;
    let other = if recording.camera().is_some() { "csv" } else { "tum" };
    folder.commit(&stems.iter().map(|stem| format!("truth/{stem}.{other}")).collect::<Vec<_>>())
}
