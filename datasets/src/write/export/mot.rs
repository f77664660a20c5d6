//! Coordinates of the OpenSim model of Rajagopal et al. (2016), whose knee flexion is positive.

use std::f64::consts::TAU;
use std::io::{self, Write};

use kinegraph_models::Body;
use kinegraph_models::biomechanics::zxy_angles;
use nalgebra::Point3;

use super::{Clip, Export};
use crate::write::numbers::Row;

pub(super) const EXPORT: Export = Export {
    name: "mot",
    description: "motion.mot with the coordinates of OpenSim's Rajagopal 2015 model",
    files: &["motion.mot"],
    suits: |body| {
        if coordinates(body).is_empty() {
            Err("OpenSim's coordinates need human segments, such as thigh_r and shank_r")
        } else {
            Ok(())
        }
    },
    write,
};

/// From between the hips to the origin of the model's pelvis, in m.
const PELVIS_ORIGIN: [f64; 3] = [0.056, 0.078, 0.0];

/// Proximal and distal segment, and the coordinate for each Z-X-Y angle. `*` stands for the side.
const JOINTS: [(&str, &str, [&str; 3]); 8] = [
    ("", "pelvis", ["pelvis_tilt", "pelvis_list", "pelvis_rotation"]),
    ("pelvis", "thorax", ["lumbar_extension", "lumbar_bending", "lumbar_rotation"]),
    ("pelvis", "thigh*", ["hip_flexion*", "hip_adduction*", "hip_rotation*"]),
    ("thigh*", "shank*", ["knee_angle*", "", ""]),
    ("shank*", "foot*", ["ankle_angle*", "", ""]),
    ("thorax", "upper_arm*", ["arm_flex*", "arm_add*", "arm_rot*"]),
    ("upper_arm*", "forearm*", ["elbow_flex*", "", "pro_sup*"]),
    ("forearm*", "hand*", ["wrist_flex*", "wrist_dev*", ""]),
];

struct Coordinate {
    label: String,
    /// `None` for the ground.
    proximal: Option<usize>,
    distal: usize,
    angle: usize,
    sign: f64,
}

fn coordinates(body: &Body) -> Vec<Coordinate> {
    let mut coordinates = Vec::new();
    for (proximal, distal, labels) in JOINTS {
        for side in if distal.ends_with('*') { &["_r", "_l"][..] } else { &[""] } {
            let find = |name: &str| body.index(&name.replace('*', side));
            // A scapula moves nearly as the thorax does, and may stand in for it.
            let above = find(proximal).or_else(|| find("scapula*").filter(|_| proximal == "thorax"));
            let Some(below) = find(distal).filter(|_| above.is_some() || proximal.is_empty()) else {
                continue;
            };
            for (angle, label) in labels.iter().enumerate().filter(|(_, label)| !label.is_empty()) {
                let is_flipped = *label == "knee_angle*" || (angle > 0 && *side == "_l");
                coordinates.push(Coordinate {
                    label: label.replace('*', side),
                    proximal: above,
                    distal: below,
                    angle,
                    sign: if is_flipped { -1.0 } else { 1.0 },
                });
            }
        }
    }
    coordinates
}

fn write(out: &mut dyn Write, clip: &Clip, _: usize) -> io::Result<()> {
    let (coordinates, pelvis) = (coordinates(&clip.skeleton.body), clip.skeleton.body.index("pelvis"));
    let translations = ["pelvis_tx", "pelvis_ty", "pelvis_tz"].into_iter().filter(|_| pelvis.is_some());
    let labels: Vec<&str> = ["time"]
        .into_iter()
        .chain(coordinates.iter().map(|coordinate| coordinate.label.as_str()))
        .chain(translations)
        .collect();
    writeln!(
        out,
        "Coordinates\nversion=1\nnRows={}\nnColumns={}\ninDegrees=yes",
        clip.result.times.len(),
        labels.len()
    )?;
    writeln!(out, "model=Rajagopal_2015\nendheader\n{}", labels.join("\t"))?;

    let (mut row, mut angles) = (Row::default(), vec![0.0; coordinates.len()]);
    for (index, time) in clip.result.times.iter().enumerate() {
        let poses = clip.y_up(index);
        for (angle, Coordinate { proximal, distal, angle: which, sign, .. }) in
            angles.iter_mut().zip(&coordinates)
        {
            let wrapped = sign
                * zxy_angles(
                    &proximal
                        .map(|segment| poses[segment])
                        .unwrap_or_default()
                        .inv_mul(&poses[*distal])
                        .rotation,
                )[*which];
            *angle = wrapped + TAU * ((*angle - wrapped) / TAU).round();
        }
        let origin = pelvis.map(|pelvis| poses[pelvis] * Point3::from(PELVIS_ORIGIN));
        row.numbers([*time], 6, b'\t').numbers(angles.iter().map(|angle| angle.to_degrees()), 4, b'\t');
        row.numbers(origin.iter().flat_map(|origin| origin.iter().copied()), 5, b'\t').end(out)?;
    }
    Ok(())
}
