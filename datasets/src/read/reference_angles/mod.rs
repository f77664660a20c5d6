//! Joint angles from another system: a table, an OpenSim `.mot`, or the model outputs in a C3D file.

mod names;

use std::path::Path;

use kinegraph_models::Body;
use kinegraph_models::biomechanics::ReferenceAngles;

use super::binary::Content;
use super::c3d;
use super::table::Table;
use crate::Error;

/// Beyond this a time is no number of seconds that a take could last, and the search for its clock would not end.
const LONGEST: f64 = 86_400.0;

/// The columns of a file, under its own headings.
pub(super) struct Series {
    /// s.
    pub times: Vec<f64>,
    /// In degrees, where they are angles.
    pub columns: Vec<(String, Vec<f64>)>,
}

/// One heading per column. Vicon Nexus names three columns at once, with `X`, `Y` and `Z` in the row below.
fn headings(table: &Table) -> Vec<String> {
    let rows: Vec<Vec<String>> = table.header.iter().map(|(_, line)| table.cells(line)).collect();
    let Some([names, axes]) = rows.array_windows().find(|[_, axes]| axes.iter().any(|axis| axis == "X"))
    else {
        return rows
            .into_iter()
            .rfind(|row| row.iter().any(|cell| is_time(cell) || is_frame(cell)))
            .unwrap_or_default();
    };
    let heading = |(column, axis): (usize, &String)| {
        let name = names.iter().take(column + 1).rfind(|name| !name.is_empty());
        format!("{}{axis}", name.map_or("", String::as_str))
    };
    axes.iter().enumerate().map(heading).collect()
}

fn is_time(heading: &str) -> bool {
    let plain = heading.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
    ["t", "time", "times", "timesec", "seconds"].contains(&plain.as_str())
}

fn is_frame(heading: &str) -> bool {
    heading.eq_ignore_ascii_case("frame")
}

fn read_table(path: &Path, is_wanted: impl Fn(&str) -> bool) -> Result<Series, Error> {
    let table = Table::read_narrow(path)?;
    let headings = headings(&table);
    // Nexus states its frame rate in a line of its own.
    let rate =
        table.header.iter().find_map(|(_, line)| line.trim_end_matches([',', ';', '\t']).parse::<f64>().ok());
    let by_time = headings.iter().position(|heading| is_time(heading)).map(|column| (column, 1.0));
    let by_frame = headings.iter().position(|heading| is_frame(heading)).zip(rate.filter(|rate| *rate > 0.0));
    let (clock, rate) = by_time.or(by_frame).ok_or_else(|| {
        Error::at(
            path,
            table.header.last().map_or(1, |(line, _)| *line),
            "no column is headed `time`. It must hold seconds",
        )
    })?;
    let wanted: Vec<usize> = [clock]
        .into_iter()
        .chain((0..headings.len()).filter(|column| is_wanted(&headings[*column])))
        .collect();
    let mut values = table.columns(&wanted)?.values;
    let times = values.remove(0).iter().map(|time| time / rate).collect();
    if table.header.iter().any(|(_, line)| line.replace(' ', "").eq_ignore_ascii_case("inDegrees=no")) {
        values.iter_mut().flatten().for_each(|angle| *angle = angle.to_degrees());
    }
    Ok(Series {
        times,
        columns: wanted[1..].iter().map(|column| headings[*column].clone()).zip(values).collect(),
    })
}

/// Reads those of a file's angles that a body has.
pub(crate) fn read(path: &Path, body: &Body) -> Result<ReferenceAngles, Error> {
    let is_own = |name: &String| {
        let (joint, angle) = name.rsplit_once('_').unwrap_or_default();
        ["flexion", "adduction", "bending", "rotation"].contains(&angle)
            && body.joints().any(|(_, child)| body.joint_name(child) == joint)
    };
    let own_name = |heading: &str| {
        [Some(names::plain(heading)), names::of_opensim(heading), names::of_plug_in_gait(heading)]
            .into_iter()
            .flatten()
            .find(is_own)
    };
    let content = Content::open(path)?;
    let Series { times, columns } = match c3d::is_c3d(&content.head) {
        true => c3d::points::read(path, content, |heading| own_name(heading).is_some())?,
        false => read_table(path, |heading| own_name(heading).is_some())?,
    };
    let stamps = || times.iter().copied().filter(|time| time.is_finite());
    if !(0.0..LONGEST)
        .contains(&(stamps().fold(f64::NEG_INFINITY, f64::max) - stamps().fold(f64::INFINITY, f64::min)))
    {
        return Err(Error::new(path, "its times must be in seconds, and span less than a day"));
    }
    let mut reference = ReferenceAngles::default();
    for (heading, values) in columns {
        let Some(name) = own_name(&heading) else { continue };
        if reference.angles.iter().any(|(other, _)| *other == name) {
            return Err(Error::new(path, format!("it has {name} twice. Leave one person's angles in it")));
        }
        let is_opensim = name != names::plain(&heading) && names::of_opensim(&heading).is_some();
        let sign = if is_opensim { names::opensim_sign(&heading, &values) } else { 1.0 };
        reference.has_upright_pelvis |= is_opensim;
        reference.angles.push((name, values.iter().map(|value| sign * value).collect()));
    }
    if reference.angles.is_empty() {
        let cause = "it has no angle of this body. They may be named as in angles.csv (`knee_r_flexion`), as OpenSim does (`knee_angle_r`) or as Plug-in Gait does (`RKneeAngles` with X, Y and Z)";
        return Err(Error::new(path, cause));
    }
    reference.name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    reference.times = times;
    Ok(reference)
}
