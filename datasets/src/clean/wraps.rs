//! A gyroscope whose integer overflows goes on from the other end of its range.

use kinegraph_models::ImuSample;

/// A wrap jumps by more than this share of the whole range, between steps that are below the second share.
const JUMP: f64 = 0.75;
const CALM: f64 = 0.25;
/// Ranges are 125°/s times a power of two. One that is within this factor above the highest reading is the true one.
const SMALLEST_RANGE: f64 = 125.0;
const NEAR_RANGE: f64 = 1.08;
/// How often a reading may have wrapped, in either direction.
const TURNS: [f64; 5] = [0.0, 1.0, -1.0, 2.0, -2.0];
/// An angular rate is taken to fade over this long, in s. Without that, one wrong turn would last for ever.
const FADING: f64 = 0.1;

/// The end of the range, for readings in deg/s, rad/s or counts.
fn range(highest: f64) -> f64 {
    let in_degrees = (0..6).map(|power| SMALLEST_RANGE * f64::from(1 << power));
    let mut usual = in_degrees.flat_map(|range| [range, range.to_radians()]).chain([32_768.0]);
    usual.find(|range| (0.999 * highest..NEAR_RANGE * highest).contains(range)).unwrap_or(highest)
}

fn count_jumps(readings: &[f64], period: f64) -> usize {
    let is_wrap = |[before, from, to, after]: &&[f64; 4]| {
        (to - from).abs() > JUMP * period && (from - before).abs().max((after - to).abs()) < CALM * period
    };
    readings.array_windows().filter(is_wrap).count()
}

/// The whole periods to add to each reading for the smoothest signal, by the Viterbi algorithm. `pull` is the
/// weight of a reading's square beside that of its change.
fn turns(readings: &[f64], period: f64, pull: f64) -> Vec<f64> {
    let least = |costs: [f64; 5]| {
        (0..TURNS.len()).min_by(|left, right| costs[*left].total_cmp(&costs[*right])).unwrap_or_default()
    };
    let (mut costs, mut last) = (TURNS.map(|turns| (turns * period).powi(2)), readings[0]);
    let mut origins: Vec<[u8; 5]> = Vec::with_capacity(readings.len());
    for reading in readings {
        let ways = TURNS.map(|turns| {
            let value = reading + turns * period;
            std::array::from_fn(|from| {
                costs[from] + (value - last - TURNS[from] * period).powi(2) + pull * value * value
            })
        });
        origins.push(ways.map(|ways| least(ways) as u8));
        (costs, last) = (ways.map(|ways| ways[least(ways)]), *reading);
    }
    let mut state = least(costs);
    let mut turns = Vec::with_capacity(readings.len());
    for origin in origins.iter().rev() {
        turns.push(TURNS[state]);
        state = origin[state].into();
    }
    turns.reverse();
    turns
}

/// Unwraps the gyroscope. Gives the number of samples that changed.
pub(super) fn unwrap(samples: &mut [ImuSample]) -> usize {
    let period = 2.0 * range(samples.iter().map(|sample| sample.gyr.amax()).fold(0.0, f64::max));
    let axes = [0, 1, 2].map(|axis| samples.iter().map(|sample| sample.gyr[axis]).collect::<Vec<_>>());
    // No gyroscope's range is smaller, in any unit. Noise alone also jumps from one extreme to the other.
    if 0.5 * period < SMALLEST_RANGE.to_radians()
        || axes.iter().map(|axis| count_jumps(axis, period)).sum::<usize>() < 2
    {
        return 0;
    }
    let step = (samples[samples.len() - 1].time - samples[0].time) / samples.len() as f64;
    let turns = axes.map(|axis| turns(&axis, period, (step / FADING).powi(2)));
    for (row, sample) in samples.iter_mut().enumerate() {
        (0..3).for_each(|axis| sample.gyr[axis] += period * turns[axis][row]);
    }
    (0..samples.len()).filter(|row| turns.iter().any(|turns| turns[*row] != 0.0)).count()
}
