//! What other systems call our joint angles.

/// Our name and another, in which `*` is `r` or `l`. The coordinates are those of OpenSim's gait2392 and Rajagopal models.
const OPENSIM: [(&str, &str); 15] = [
    ("hip_*_flexion", "hip_flexion_*"),
    ("hip_*_adduction", "hip_adduction_*"),
    ("hip_*_rotation", "hip_rotation_*"),
    ("knee_*_flexion", "knee_angle_*"),
    ("ankle_*_flexion", "ankle_angle_*"),
    ("trunk_flexion", "lumbar_extension"),
    ("trunk_bending", "lumbar_bending"),
    ("trunk_rotation", "lumbar_rotation"),
    ("shoulder_*_flexion", "arm_flex_*"),
    ("shoulder_*_adduction", "arm_add_*"),
    ("shoulder_*_rotation", "arm_rot_*"),
    ("elbow_*_flexion", "elbow_flex_*"),
    ("elbow_*_rotation", "pro_sup_*"),
    ("wrist_*_flexion", "wrist_flex_*"),
    ("wrist_*_adduction", "wrist_dev_*"),
];

/// The same for Plug-in Gait, with its axis, in lower case and without punctuation. Its ankle and its other angles of the
/// arm are taken in another order, so they are none of ours.
const PLUG_IN_GAIT: [(&str, &str); 8] = [
    ("hip_*_flexion", "*hipanglesx"),
    ("hip_*_adduction", "*hipanglesy"),
    ("hip_*_rotation", "*hipanglesz"),
    ("knee_*_flexion", "*kneeanglesx"),
    ("knee_*_adduction", "*kneeanglesy"),
    ("knee_*_rotation", "*kneeanglesz"),
    ("ankle_*_flexion", "*ankleanglesx"),
    ("elbow_*_flexion", "*elbowanglesx"),
];

fn find(table: &[(&str, &str)], name: &str) -> Option<String> {
    let on_side = |side: &str| {
        table
            .iter()
            .find(|(_, other)| other.replace('*', side) == name)
            .map(|(own, _)| own.replace('*', side))
    };
    ["r", "l"].into_iter().find_map(on_side)
}

/// A heading such as `Knee R flexion (deg)` in lower case, with underscores and without its unit.
pub(super) fn plain(heading: &str) -> String {
    let lower = heading.to_lowercase();
    let words = lower.split(|letter: char| !letter.is_alphanumeric());
    words.filter(|word| !["", "deg", "degrees"].contains(word)).collect::<Vec<_>>().join("_")
}

/// Our name of an OpenSim coordinate.
pub(super) fn of_opensim(heading: &str) -> Option<String> {
    find(&OPENSIM, &plain(heading))
}

/// Our name of a heading such as `Subject:RHipAngles_X`.
pub(super) fn of_plug_in_gait(heading: &str) -> Option<String> {
    let plain: String = heading.to_lowercase().chars().filter(char::is_ascii_alphanumeric).collect();
    let joint = ["hip", "knee", "ankle", "elbow"]
        .into_iter()
        .find_map(|joint| plain.rfind(&format!("{joint}angles")))?;
    find(&PLUG_IN_GAIT, plain.get(joint.checked_sub(1)?..)?)
}

/// What turns an OpenSim coordinate into our angle. gait2392 counts a knee's flexion as negative, and later models as positive.
pub(super) fn opensim_sign(heading: &str, values: &[f64]) -> f64 {
    let heading = plain(heading);
    let sum: f64 = values.iter().filter(|value| value.is_finite()).sum();
    if heading == "lumbar_extension" || (heading.starts_with("knee_angle") && sum < 0.0) { -1.0 } else { 1.0 }
}
