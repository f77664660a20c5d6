//! Sensor orientations for OpenSense, in kinegraph's own world, whose z is up.

use std::f64::consts::FRAC_PI_2;
use std::io::{self, Write};

use kinegraph_models::{Anatomy, Part};
use nalgebra::UnitQuaternion;

use super::{Clip, Export, plain_names};
use crate::write::numbers::Row;
use kinegraph_models::{Code, Finding};

pub(super) const EXPORT: Export = Export {
    name: "sto",
    description: "orientations.sto for OpenSense, with placement.sto to calibrate it by",
    files: &["orientations.sto", "placement.sto"],
    suits: |_| Ok(()),
    warning,
    write,
};

/// The body of OpenSim's full-body models that a segment is.
fn opensim_body(anatomy: Anatomy) -> Option<String> {
    let body = match anatomy.part {
        Part::Pelvis => "pelvis",
        Part::Thorax => "torso",
        Part::Thigh => "femur",
        Part::Shank => "tibia",
        Part::Foot => "calcn",
        Part::UpperArm => "humerus",
        Part::Forearm => "radius",
        Part::Hand => "hand",
        _ => return None,
    };
    Some(format!("{body}{}", anatomy.side.suffix()))
}

/// `Rajagopal2015_opensense.osim` locks its back and arms. A sensor on either then pulls the pelvis along.
fn warning(clip: &Clip) -> Option<Finding> {
    let body = &clip.skeleton.body;
    let has = |part| {
        (0..body.segments().len()).any(|segment| body.anatomy(segment).is_some_and(|own| own.part == part))
    };
    let locked = [
        (Part::Thorax, "lumbar_extension, lumbar_bending, lumbar_rotation"),
        (Part::UpperArm, "arm_flex, arm_add, arm_rot"),
        (Part::Forearm, "elbow_flex, pro_sup"),
        (Part::Hand, "wrist_flex, wrist_dev"),
    ];
    let locked: Vec<&str> =
        locked.into_iter().filter(|(part, _)| has(*part)).map(|(_, names)| names).collect();
    let message = format!(
        "orientations.sto: OpenSense's stock model locks the back and the arms, which puts even the hips 20° off. In the model, set `locked` to false for {}.",
        locked.join(", ")
    );
    (!locked.is_empty()).then(|| Finding::new(Code::ExportRange, message))
}

fn write(out: &mut dyn Write, clip: &Clip, file: usize) -> io::Result<()> {
    let (body, result) = (&clip.skeleton.body, &clip.result);
    let mut columns: Vec<(usize, String)> = (0..result.tracks.len())
        .filter_map(|segment| Some((segment, opensim_body(body.anatomy(segment)?)?)))
        .collect();
    if columns.is_empty() {
        columns = plain_names(result.summary.segments.keys().cloned()).into_iter().enumerate().collect();
    }
    writeln!(
        out,
        "DataRate={:.6}\nDataType=Quaternion\nversion=3\nOpenSimVersion=4.1\nendheader",
        clip.step.recip()
    )?;
    writeln!(out, "time{}", columns.iter().map(|(_, name)| format!("\t{name}_imu")).collect::<String>())?;

    // The second file is one row: the sensors as they would be with the model in its default pose.
    let upright = UnitQuaternion::from_euler_angles(FRAC_PI_2, 0.0, 0.0);
    let mut row = Row::default();
    for (index, time) in result.times.iter().enumerate().take(if file == 0 { usize::MAX } else { 1 }) {
        row.numbers([*time], 6, b'\t');
        for (segment, _) in &columns {
            let rotation = if file == 0 {
                result.tracks[*segment].poses[index].rotation
            } else {
                upright * clip.skeleton.frames[*segment].rotation.inverse()
            };
            row.numbers([rotation.w, rotation.i, rotation.j, rotation.k], 9, b',').close("\t");
        }
        row.end(out)?;
    }
    Ok(())
}
