//! Curves, thinned and packed for the page.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;

/// Numbers as 16-bit steps from their least.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Packed {
    least: f64,
    step: f64,
    steps: String,
}

impl Packed {
    pub fn new(values: &[f64]) -> Self {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let least = finite().reduce(f64::min).unwrap_or_default();
        let step = (finite().fold(least, f64::max) - least).max(1e-12) / f64::from(u16::MAX);
        let bytes: Vec<u8> =
            values.iter().flat_map(|value| (((value - least) / step).round() as u16).to_le_bytes()).collect();
        Self { least, step, steps: STANDARD.encode(bytes) }
    }
}

/// Values at even steps from `start` to `end`.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Line {
    name: String,
    start: f64,
    end: f64,
    values: Packed,
    band: Option<Packed>,
}

impl Line {
    /// With at most about `points` values. Where it must drop some, it keeps the extremes.
    pub fn new(
        name: &str,
        origin: f64,
        times: &[f64],
        values: &[f64],
        deviations: &[f64],
        points: usize,
    ) -> Self {
        let times = &times[..times.len().min(values.len())];
        let (start, end) =
            times.first().zip(times.last()).map_or((origin, origin), |(start, end)| (*start, *end));
        let count = times.len().min(points.max(100));
        let row = |point: f64| {
            times
                .partition_point(|time| {
                    *time < start + (end - start) * point / (count - 1).max(1) as f64 - 1e-9
                })
                .min(times.len() - 1)
        };
        let pick = |point: usize| {
            // Each two points stand for one stretch, and show its two extremes in their order.
            let stretch = row((point / 2 * 2) as f64)..row((point / 2 * 2 + 2) as f64);
            let by_value = |left: &usize, right: &usize| values[*left].total_cmp(&values[*right]);
            match stretch
                .clone()
                .min_by(by_value)
                .zip(stretch.max_by(by_value))
                .filter(|_| times.len() > 4 * count)
            {
                Some((least, most)) => [least.min(most), least.max(most)][point % 2],
                None => row(point as f64),
            }
        };
        let rows: Vec<usize> = (0..count).map(pick).collect();
        let packed = |series: &[f64]| Packed::new(&rows.iter().map(|row| series[*row]).collect::<Vec<_>>());
        Self {
            name: name.to_owned(),
            start: start - origin,
            end: end - origin,
            values: packed(values),
            band: (!deviations.is_empty()).then(|| packed(deviations)),
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Chart {
    title: String,
    unit: &'static str,
    /// Whether it runs along the recording's time.
    timed: bool,
    lines: Vec<Line>,
}

impl Chart {
    pub fn new(title: &str, unit: &'static str, lines: Vec<Line>) -> Self {
        Self { title: title.to_owned(), unit, timed: true, lines }
    }

    pub fn off_the_clock(self) -> Self {
        Self { timed: false, ..self }
    }
}
