//! Trajectories: `t x y z qx qy qz qw` as TUM and ORB-SLAM3 write them, `t x y z`, or a table whose
//! headings name those columns in any order. A camera's may also be a bag's topic, a marker, or satellite fixes.

use std::path::Path;

use kinegraph_models::{Camera, Finding, PoseConvention, Scale, Trajectory};
use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};

use super::bag::Bag;
use super::binary::Content;
use super::label::{Label, Role, words};
use super::table::Table;
use super::text::read_text;
use super::{Stamps, Stated, c3d, geodetic_table, gpx, trc};
use crate::clean::clock::{Clock, Row, Sampling, typical_rise};
use crate::units::{LENGTHS, MICROSECOND, MILLISECOND, NANOSECOND, Quantity, SECOND, Unit};
use crate::{Error, limits};

/// What is known about a trajectory beforehand.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Expected {
    pub convention: PoseConvention,
    pub time_unit: Option<Unit>,
    pub positions_only: bool,
    /// A given one is in metres per unit of the file's own numbers.
    pub scale: Scale,
    /// The times that it should roughly cover, in s.
    pub span: Option<(f64, f64)>,
}

impl Expected {
    /// The rows that pass `is_whole`, in seconds and in order.
    pub(super) fn timed_rows(
        &self,
        mut clock: Clock,
        is_whole: impl Fn(usize) -> bool,
    ) -> Result<Vec<Row>, Error> {
        let mut rows = clock.whole_rows(is_whole)?;
        let stated = if let Stated::Known(unit) = clock.stamps.unit { Some(unit) } else { None };
        let unit = self.time_unit.or(stated).unwrap_or_else(|| time_unit(&rows, self.span));
        clock.put_in_order(&mut rows, unit, Sampling::Any, |_, _| true)?;
        Ok(rows)
    }
}

/// A trajectory, and what its file settles about it.
#[derive(Debug)]
pub(crate) struct TrajectoryFile {
    pub trajectory: Trajectory,
    /// On the repairs.
    pub notes: Vec<Finding>,
    pub is_in_metres: bool,
    /// Whether x is east, y north and z up.
    pub is_east_north_up: bool,
}

impl TrajectoryFile {
    /// The camera, with what the file settles wherever the user has left it open.
    pub fn complete(&self, mut camera: Camera) -> Camera {
        if self.is_in_metres && camera.scale == Scale::Unknown {
            camera.scale = Scale::Given(1.0);
        }
        camera.world_from_map = camera.world_from_map.or(self.is_east_north_up.then(Isometry3::identity));
        camera
    }
}

/// A larger coordinate is a damaged number, in any unit of length.
pub(super) const LARGEST_COORDINATE: f64 = 1e12;

/// The columns of time, of x, y, z, and of qx, qy, qz, qw.
struct Layout {
    time: usize,
    position: Option<Vec<usize>>,
    orientation: Option<Vec<usize>>,
    unit: Stated,
}

/// The size of the unit that the headings, or a row of units below them, give for all three axes.
fn length_unit(table: &Table) -> f64 {
    let said: Vec<String> = table.header.last().map(|(_, line)| words(line)).unwrap_or_default();
    let is_stated = |(name, _): &&(&str, f64)| said.iter().filter(|word| word == name).count() >= 3;
    LENGTHS.iter().find(is_stated).map_or(1.0, |(_, size)| *size)
}

fn by_headings(table: &Table) -> Option<Layout> {
    let cells = table.cells(&table.header.last()?.1);
    // Split at blanks, a bracketed unit looks like a heading of its own.
    let headings: Vec<&String> = cells.iter().filter(|cell| !cell.starts_with(['[', '('])).collect();
    let labels: Vec<Label> = headings.iter().map(|heading| Label::parse(heading)).collect();
    let find = |kinds: &[&str], axis: char| {
        headings.iter().position(|heading| {
            let mut words = words(heading.split(['[', '(']).next().unwrap_or_default());
            words.pop_if(|last| last == "m" || LENGTHS.iter().any(|(name, _)| name == last));
            let (first, joined) = (words.first().map_or("", String::as_str), words.concat());
            joined
                .strip_suffix(axis)
                .is_some_and(|start| kinds.contains(&start) || (words.len() > 1 && kinds.contains(&first)))
        })
    };
    let position: Option<Vec<usize>> =
        "xyz".chars().map(|axis| find(&["", "t", "p", "pos", "position"], axis)).collect();
    let orientation: Option<Vec<usize>> =
        "xyzw".chars().map(|axis| find(&["q", "quat", "orientation"], axis)).collect();
    let time = (0..labels.len()).find(|column| {
        labels[*column].role == Role::Time && !position.iter().flatten().any(|other| other == column)
    })?;
    let unit = Stated::new(Quantity::Time, labels[time].unit.as_deref(), None);
    (orientation.is_some() || (position.is_some() && table.width < 8)).then_some(Layout {
        time,
        position,
        orientation,
        unit,
    })
}

fn layout(table: &Table) -> Result<Layout, Error> {
    let by_count =
        |orientation| Layout { time: 0, position: Some(vec![1, 2, 3]), orientation, unit: Stated::Nothing };
    match (by_headings(table), table.width) {
        (Some(layout), _) => Ok(layout),
        (None, 8) => Ok(by_count(Some(vec![4, 5, 6, 7]))),
        (None, 4) => Ok(by_count(None)),
        (None, width) => Err(Error::at(
            &table.path,
            table.first_line,
            format!("a row has {width} numbers, but a trajectory needs `t x y z qx qy qz qw` or `t x y z`"),
        )),
    }
}

/// The unit under which the trajectory comes closest to the expected span in length.
fn time_unit(rows: &[Row], span: Option<(f64, f64)>) -> Unit {
    let rise = typical_rise(rows).unwrap_or(1.0);
    let mismatch = |unit: &Unit| match span {
        Some((start, end))
            if (start..=end).contains(&(rows[rows.len() / 2].0 * unit.size))
                && (1e-3..20.0).contains(&(rise * unit.size)) =>
        {
            0.0
        }
        Some((start, end)) => 1.0 + (rise * rows.len() as f64 * unit.size / (end - start)).ln().abs(),
        None => (rise * unit.size / 0.03).ln().abs(),
    };
    [SECOND, MILLISECOND, MICROSECOND, NANOSECOND]
        .into_iter()
        .min_by(|left, right| mismatch(left).total_cmp(&mismatch(right)))
        .unwrap_or(SECOND)
}

pub(crate) fn read(path: &Path, expected: Expected) -> Result<TrajectoryFile, Error> {
    from_table(&Table::read(path)?, expected)
}

/// Reads a file of any kind. `sensor` picks a bag's topic, or a marker.
pub(crate) fn read_camera(
    path: &Path,
    sensor: Option<&str>,
    expected: Expected,
) -> Result<TrajectoryFile, Error> {
    if let Some(bag) = Bag::open(path)? {
        let (table, notes) = bag.trajectory(sensor)?;
        let file = from_table(&table, expected)?;
        return Ok(TrajectoryFile { notes: [notes, file.notes].concat(), ..file });
    }
    let content = Content::open(path)?;
    if c3d::is_c3d(&content.head) {
        return c3d::points::read_marker(path, content, sensor)?.into_trajectory(path, expected);
    }
    if gpx::is_gpx(path, &content.head) {
        return gpx::read(path, content)?.into_trajectory(path, expected);
    }
    let text = read_text(path, limits::FILE_BYTES)?;
    if trc::is_trc(&text) {
        return trc::read_marker(path, &text, sensor)?.into_trajectory(path, expected);
    }
    // Beside a date, a fix without a height has just two numbers.
    let fewest_numbers = if geodetic_table::is_announced(&text) { 2 } else { 3 };
    from_table(&Table::parse(path, text, fewest_numbers)?, expected)
}

/// Columns of x, y and z come before those of latitude and longitude, if a table has both.
pub(crate) fn from_table(table: &Table, expected: Expected) -> Result<TrajectoryFile, Error> {
    if by_headings(table).is_none_or(|layout| layout.position.is_none())
        && let Some(fixes) = geodetic_table::read(table)?
    {
        return fixes.into_trajectory(&table.path, expected);
    }
    poses_of(table, expected)
}

fn poses_of(table: &Table, expected: Expected) -> Result<TrajectoryFile, Error> {
    let Layout { time, position, orientation, unit } = layout(table)?;
    let wanted: Vec<usize> = [time]
        .into_iter()
        .chain(position.clone().into_iter().flatten())
        .chain(orientation.clone().into_iter().flatten())
        .collect();
    let columns = table.timed_columns(&wanted, &[time])?;
    let needed = if position.is_some() { 4 } else { wanted.len() };
    if let Some(index) =
        columns.values[..needed].iter().position(|values| values.iter().all(|value| value.is_nan()))
    {
        return Err(Error::at(
            &table.path,
            table.first_line,
            format!("column {} is empty", wanted[index] + 1),
        ));
    }
    let unit = if table.has_stamps(time) { Stated::Known(SECOND) } else { unit };
    let metres = if matches!(expected.scale, Scale::Given(_)) { 1.0 } else { length_unit(table) };
    let (values, first_of_quaternion) = (&columns.values, wanted.len().saturating_sub(4));
    let shift = |row: usize| {
        Vector3::from_fn(|axis, _| if position.is_some() { metres * values[1 + axis][row] } else { 0.0 })
    };
    let quaternion = |row: usize| {
        Quaternion::from(std::array::from_fn::<f64, 4, _>(|part| values[first_of_quaternion + part][row]))
    };

    // A marker or a tag has no orientation, and its files often fill the columns with a constant.
    let is_unit = |row: usize| (quaternion(row).norm() - 1.0).abs() < 0.05;
    let is_filler = || {
        (1..columns.lines.len())
            .all(|row| quaternion(row) == quaternion(0) || !quaternion(row).norm().is_normal())
    };
    let has_orientations = orientation.is_some()
        && (position.is_none()
            || ((!expected.positions_only || expected.convention.inverted) && !is_filler()));
    if has_orientations
        && 2 * (0..columns.lines.len())
            .filter(|row| quaternion(*row).norm().is_normal() && !is_unit(*row))
            .count()
            > columns.lines.len()
    {
        return Err(Error::at(
            &table.path,
            table.first_line,
            "the last four columns are not unit quaternions. The order must be `t x y z qx qy qz qw`.",
        ));
    }

    let mut notes: Vec<Finding> = columns.note().into_iter().collect();
    let stamps = Stamps { ticks: values[0].clone(), lines: columns.lines.clone(), unit, ..Stamps::default() };
    let rows =
        expected.timed_rows(Clock { path: &table.path, stamps: &stamps, notes: &mut notes }, |row| {
            shift(row).iter().all(|part| part.abs() < LARGEST_COORDINATE)
                && (!has_orientations || is_unit(row))
        })?;

    let pose = |row: usize| match has_orientations {
        true => expected
            .convention
            .apply(&Isometry3::from_parts(shift(row).into(), UnitQuaternion::new_normalize(quaternion(row)))),
        false => shift(row).into(),
    };
    let (times, poses): (Vec<f64>, Vec<Isometry3<f64>>) =
        rows.iter().map(|(time, row)| (*time, pose(*row))).unzip();
    let trajectory = match (position.is_some(), has_orientations && !expected.positions_only) {
        (true, true) => Trajectory::new(times, poses),
        (true, false) => Trajectory::from_positions(times, poses.iter().map(|pose| pose.translation.vector)),
        (false, _) => Trajectory::from_orientations(times, poses.iter().map(|pose| pose.rotation)),
    };
    let trajectory = trajectory.map_err(|error| Error::new(&table.path, error))?;
    Ok(TrajectoryFile { trajectory, notes, is_in_metres: false, is_east_north_up: false })
}
