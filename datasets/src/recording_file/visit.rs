//! A visit's file describes the body and its settings once. Each take's file names it, and says where the
//! data of each device are.

use kinegraph_models::{Code, Finding};

use super::schema::{Document, SegmentEntry};
use super::source::Source;
use crate::error::{quoted, suggestion};
use crate::read::text::read_text;
use crate::{Error, limits};

/// What `init` calls a visit's file.
pub const VISIT_FILE: &str = "visit.toml";

/// Refuses the keys that only make sense for one take.
fn check_visit(source: &Source, visit: &Document, offset: usize) -> Result<(), Error> {
    let Document { visit: above, device, start, end, segment, link, calibration, chain, .. } = visit;
    let postures = calibration.n_pose.or(calibration.t_pose).or(calibration.hands_together);
    let keys = [
        ("`visit`", above.is_some()),
        ("[[device]]", !device.is_empty()),
        ("`start` or `end`", start.is_some() || end.is_some()),
        ("`imu`", segment.iter().any(|entry| entry.imu.is_some())),
        ("[camera] or [[source]]", visit.sources().next().is_some()),
        ("[[link]]", !link.is_empty()),
        ("a posture's span", postures.is_some()),
        ("`reference`", calibration.reference.is_some()),
        ("[chain]", chain.is_some()),
    ];
    match keys.iter().find(|(_, is_there)| *is_there) {
        Some((key, _)) => Err(source
            .error(offset, format!("the visit's file has {key}, which belongs in the file of one take"))),
        None => Ok(()),
    }
}

/// Gives each segment its device's files. One whose device the take lacks is left out, with a warning.
fn with_files(
    source: &Source,
    take: &mut Document,
    mut segments: Vec<SegmentEntry>,
) -> Result<Vec<Finding>, Error> {
    let (ids, mut absent): (Vec<String>, _) =
        (take.device.iter().map(|device| device.id.get_ref().clone()).collect(), Vec::new());
    if let Some(twice) = (1..ids.len()).find(|index| ids[..*index].contains(&ids[*index])) {
        return Err(source.error(
            take.device[twice].id.span().start,
            format!("two devices have the id {}", quoted(&ids[twice])),
        ));
    }
    for entry in segments.iter_mut().filter(|entry| entry.has_sensor()) {
        let id = entry.device.as_ref().unwrap_or(&entry.name);
        match take
            .device
            .iter()
            .position(|device| device.id == *id)
            .map(|index| take.device.swap_remove(index))
        {
            Some(device) => {
                (entry.imu, entry.sensor) = (Some(device.imu), device.sensor.or(entry.sensor.take()))
            }
            None if ids.contains(id.get_ref()) => {
                return Err(source.error(
                    id.span().start,
                    format!("two segments have the device {}", quoted(id.get_ref())),
                ));
            }
            None => absent.push((entry.name.get_ref().clone(), id.get_ref().clone())),
        }
    }
    let spares: Vec<String> =
        segments.iter().filter(|entry| entry.left_out).map(|entry| entry.name.get_ref().clone()).collect();
    let is_absent = |name: &String| absent.iter().any(|(segment, _)| segment == name);
    segments.retain(|entry| !is_absent(entry.name.get_ref()));
    for entry in segments
        .iter_mut()
        .filter(|entry| entry.parent.as_ref().is_some_and(|parent| is_absent(parent.get_ref())))
    {
        entry.detach();
    }
    take.segment = segments;
    let warning = |(segment, id): &(String, String)| {
        let hint = suggestion(id, take.device.iter().map(|device| device.id.get_ref().as_str()));
        Finding::new(
            Code::NoData,
            format!("this take has no [[device]] {}, so the segment is left out.{hint}", quoted(id)),
        )
        .about([segment.as_str()])
    };
    Ok(absent.iter().filter(|(segment, _)| !spares.contains(segment)).map(warning).collect())
}

/// Completes a take with what the file of its visit says, if it names one. A setting of the take's own comes first.
pub(super) fn complete(source: &mut Source, take: &mut Document) -> Result<Vec<Finding>, Error> {
    let Some(name) = take.visit.clone() else {
        let mut ids = take
            .device
            .iter()
            .map(|device| &device.id)
            .chain(take.segment.iter().flat_map(|entry| &entry.device));
        return ids.next().map_or(Ok(Vec::new()), |id| {
            Err(source.error(id.span().start, "devices are for the takes of a visit. If this is the visit's file, give the folders of its takes instead"))
        });
    };
    if let Some(entry) = take.segment.first() {
        return Err(source.error(
            entry.name.span().start,
            "a take of a visit has no [[segment]]: those are in the visit's file",
        ));
    }
    let path = source.existing(name.get_ref(), name.span().start)?;
    let text = read_text(&path, limits::RECORDING_FILE_BYTES)?;
    let own = Source::new(path, text);
    super::check_format(&own)?;
    let visit: Document = source.parse_visit(own)?;
    check_visit(source, &visit, name.span().start)?;
    if take.gyr_unit.is_none() && take.gyr_counts_per_dps.is_none() {
        (take.gyr_unit, take.gyr_counts_per_dps) = (visit.gyr_unit, visit.gyr_counts_per_dps);
    }
    if take.acc_unit.is_none() && take.acc_counts_per_g.is_none() {
        (take.acc_unit, take.acc_counts_per_g) = (visit.acc_unit, visit.acc_counts_per_g);
    }
    take.zero = take.zero.or(visit.zero);
    for (angle, degrees) in visit.calibration.measured {
        take.calibration.measured.entry(angle).or_insert(degrees);
    }
    take.rate = take.rate.take().or(visit.rate);
    take.time_unit = take.time_unit.take().or(visit.time_unit);
    take.acc_sign = take.acc_sign.take().or(visit.acc_sign);
    take.magnetometer = take.magnetometer.or(visit.magnetometer);
    with_files(source, take, visit.segment)
}
