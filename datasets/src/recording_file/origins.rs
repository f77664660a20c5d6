//! Puts sensors on one clock, as far as their files say where each one's zero lies.

use kinegraph_models::{Error, FieldSample, ImuSample, ImuStream};

use crate::clean::CleanSensor;
use crate::read::Origin;

/// A stamp beyond this counts seconds since 1970.
const ON_THE_CALENDAR: f64 = 1e9;

fn later_by(stream: ImuStream, seconds: f64) -> Result<ImuStream, Error> {
    if seconds == 0.0 {
        return Ok(stream);
    }
    let samples =
        stream.samples().iter().map(|sample| ImuSample::new(sample.time + seconds, sample.gyr, sample.acc));
    let fields = stream.fields().iter().map(|sample| FieldSample::new(sample.time + seconds, sample.field));
    Ok(ImuStream::new(samples.collect())?.with_fields(fields.collect()))
}

/// What is to be added to the times of each sensor, given where they start and what is known of their zero.
///
/// Times count from the earliest epoch, unless another sensor's are on the calendar. Of several readings
/// of a sensor's dates, the one is taken that starts nearest to the least ambiguous sensor.
pub(super) fn shifts(sensors: &[(f64, &Origin)]) -> Vec<f64> {
    let earliest = sensors.iter().filter_map(|(_, origin)| origin.epoch).reduce(f64::min);
    let zero =
        earliest.filter(|_| sensors.iter().all(|(start, _)| *start < ON_THE_CALENDAR)).unwrap_or_default();
    let surest =
        sensors.iter().min_by_key(|(_, origin)| origin.other_readings.len()).map_or(0.0, |(start, _)| *start);
    let shift = |(start, origin): &(f64, &Origin)| {
        let distance = |shift: &f64| (start + shift - surest).abs();
        let readings = [0.0].into_iter().chain(origin.other_readings.iter().copied());
        let nearest =
            readings.min_by(|left, right| distance(left).total_cmp(&distance(right))).unwrap_or_default();
        origin.epoch.map_or(nearest, |epoch| epoch - zero)
    };
    sensors.iter().map(shift).collect()
}

pub(crate) fn on_one_clock(sensors: Vec<CleanSensor>) -> Result<Vec<ImuStream>, Error> {
    let shifts =
        shifts(&sensors.iter().map(|sensor| (sensor.stream.span().0, &sensor.origin)).collect::<Vec<_>>());
    sensors.into_iter().zip(shifts).map(|(sensor, shift)| later_by(sensor.stream, shift)).collect()
}
