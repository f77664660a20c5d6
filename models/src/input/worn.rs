//! The time in which the sensors were on the person: after they lay on a table and were put on, and before they were
//! taken off again.
//!
//! A sensor on a table is stiller than on any body, lies on one of its faces, and is tilted far from how it is worn. Only
//! the ends of a recording are searched, as a sleeper's sensors can be all of that too.

use nalgebra::Vector3;

use super::Recording;
use super::postures::RESTLESS;
use crate::signal::ImuSample;
use crate::signal::ImuStream;
use crate::signal::averages::rms;

/// The time between the instants that are looked at, in s.
const STEP: f64 = 0.5;
/// On a table, the rate wavers by less than this, in rad/s, or for a noisy gyroscope by up to the second. Sway gives more.
const UNWORN_SPREAD: f64 = 0.003;
const LARGEST_SPREAD: f64 = 0.05;
/// Gravity is then within this of one of the sensor's axes, and further than the second from where it is when worn.
const FLAT: f64 = 6.0_f64.to_radians();
const TILTED: f64 = 30.0_f64.to_radians();
/// It lies there for this long at least, in s.
const SHORTEST: f64 = 2.0;
/// Sensors are laid down within this long of being switched on, in s.
const SWITCHING_ON: f64 = 30.0;
/// Once the last sensor is near its place, the person is waited for this long to hold still, in s.
const STRAPPING: f64 = 10.0;

/// One sensor at one instant.
#[derive(Clone, Copy)]
struct Instant {
    /// The mean force.
    up: Vector3<f64>,
    lies_flat: bool,
    is_calm: bool,
}

/// Whether a gyroscope shows no motion beyond its noise. Unlike motion, white noise averages out within a few samples.
fn is_dead_still(samples: &[ImuSample]) -> bool {
    const PARTS: usize = 6;
    let length = (samples.len() / PARTS).max(1);
    let mean =
        |part: &[ImuSample]| part.iter().map(|sample| sample.gyr).sum::<Vector3<f64>>() / part.len() as f64;
    let noise = rms(samples.array_windows().map(|[earlier, later]| (later.gyr - earlier.gyr).norm()))
        / (2.0 * length as f64).sqrt();
    let whole = mean(samples);
    samples.len() > PARTS
        && rms(samples.chunks_exact(length).map(|part| (mean(part) - whole).norm()))
            < UNWORN_SPREAD.max(2.0 * noise).min(LARGEST_SPREAD)
}

impl Instant {
    fn at(stream: &ImuStream, time: f64) -> Self {
        let samples = stream.between(time - STEP, time + STEP);
        let up: Vector3<f64> = samples.iter().map(|sample| sample.acc).sum();
        let lies_flat = up.amax() > FLAT.cos() * up.norm() && is_dead_still(samples);
        Self { up, lies_flat, is_calm: rms(samples.iter().map(|sample| sample.gyr.norm())) < RESTLESS }
    }
}

/// The number of instants at the start before one sensor is near its place, if it lay on a table.
fn until_in_place(instants: &[Instant]) -> Option<usize> {
    let worn: Vector3<f64> =
        instants.iter().filter(|instant| !instant.lies_flat).map(|instant| instant.up).sum();
    let is_tilted = |instant: &Instant| instant.up.angle(&worn) > TILTED;
    let is_on_table = |run: &[Instant]| run.iter().all(|instant| instant.lies_flat && is_tilted(instant));
    let laid_down = instants
        .windows((SHORTEST / STEP) as usize)
        .take((SWITCHING_ON / STEP) as usize)
        .position(is_on_table)?;
    let in_place = laid_down + instants[laid_down..].iter().position(|instant| !is_tilted(instant))?;
    // In a short recording, the table at its other end is within reach too.
    (2 * laid_down < instants.iter().filter(|instant| !instant.lies_flat).count()).then_some(in_place)
}

/// The number of instants at the start before the sensors are worn. Half of them must have lain on a table.
fn until_worn(sensors: &[Vec<Instant>]) -> usize {
    let placed: Vec<usize> = sensors.iter().filter_map(|instants| until_in_place(instants)).collect();
    let Some(&last) = placed.iter().max().filter(|_| 2 * placed.len() >= sensors.len()) else { return 0 };
    let mut waited = (last..sensors[0].len()).take((STRAPPING / STEP) as usize);
    waited.find(|index| sensors.iter().all(|instants| instants[*index].is_calm)).unwrap_or(last + 1)
}

impl Recording {
    /// The start and end of the time that results cover: from the first sensors' start to the last ones' end.
    pub fn whole_span(&self) -> (f64, f64) {
        (self.extent().start, self.extent().end)
    }

    /// The same without the time at either end in which a person's sensors lay on a table, or were being put on or
    /// taken off.
    pub fn worn_span(&self) -> (f64, f64) {
        let ((start, end), count) = (self.whole_span(), (self.duration() / STEP) as usize + 1);
        let instants = |segment: usize| {
            (0..count).map(|index| Instant::at(&self.streams[segment], start + STEP * index as f64)).collect()
        };
        let human = self.body.sensors().filter(|segment| self.body.anatomy(*segment).is_some());
        let mut sensors: Vec<Vec<Instant>> = human.map(instants).collect();
        let before = until_worn(&sensors);
        sensors.iter_mut().for_each(|instants| instants.reverse());
        let after = until_worn(&sensors);
        let worn = (
            start + STEP * before as f64,
            if after > 0 { start + STEP * count.saturating_sub(after + 1) as f64 } else { end },
        );
        if worn.1 - worn.0 > Self::SHORTEST { worn } else { (start, end) }
    }
}
