//! Curves, thinned and packed for the page.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use kinegraph_models::statistics::quantile;
use serde::Serialize;

/// The byte that says that a change follows in four.
const ESCAPE: i8 = i8::MIN;
/// Steps are so large that this share of the changes fits one byte.
const FITTING: f64 = 0.99;
/// Steps need not be finer than this share of the range.
const FINEST: f64 = 1e-4;
/// A band changes slowly, so a long one has one value for this many of its line's.
const BAND_THINNING: usize = 10;
const SHORT_BAND: usize = 300;

/// Numbers in about a byte each: as whole steps, and as the change from the number `stride` places before.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Packed {
    least: f64,
    step: f64,
    stride: usize,
    count: usize,
    changes: String,
}

impl Packed {
    pub fn new(values: &[f64]) -> Self {
        Self::interleaved(values, 1)
    }

    /// Of `stride` curves, a value of each at a time.
    pub fn interleaved(values: &[f64], stride: usize) -> Self {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let least = finite().reduce(f64::min).unwrap_or_default();
        let range = finite().fold(least, f64::max) - least;
        let sizes =
            values.iter().zip(values.iter().skip(stride)).map(|(before, after)| (after - before).abs());
        let usual = quantile(sizes.filter(|size| size.is_finite()), FITTING).unwrap_or_default();
        let step = (usual / f64::from(i8::MAX - 1)).max(FINEST * range).max(f64::MIN_POSITIVE);
        let steps = |index: usize| {
            if values[index].is_finite() { ((values[index] - least) / step).round() as i32 } else { 0 }
        };
        let mut bytes = Vec::with_capacity(values.len());
        for index in 0..values.len() {
            let change = steps(index) - index.checked_sub(stride).map_or(0, steps);
            match i8::try_from(change).ok().filter(|change| *change != ESCAPE) {
                Some(change) => bytes.push(change.cast_unsigned()),
                None => bytes.extend([ESCAPE.cast_unsigned()].into_iter().chain(change.to_le_bytes())),
            }
        }
        Self { least, step, stride, count: values.len(), changes: STANDARD.encode(bytes) }
    }
}

/// Where the least and the most of some values are, in their order.
pub(super) fn extremes(values: &[f64]) -> [usize; 2] {
    let by_value = |left: &usize, right: &usize| values[*left].total_cmp(&values[*right]);
    let [least, most] = [(0..values.len()).min_by(by_value), (0..values.len()).max_by(by_value)]
        .map(Option::unwrap_or_default);
    [least.min(most), least.max(most)]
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
        let mut row = 0;
        let at_point = |point: usize| {
            let time = start + (end - start) * point as f64 / (count - 1).max(1) as f64 - 1e-9;
            row += times[row..times.len() - 1].iter().take_while(|other| **other < time).count();
            row
        };
        let even: Vec<usize> = (0..count).map(at_point).collect();
        let pick = |point: usize| {
            // Each two points stand for one stretch, and show its two extremes.
            let [first, next] = [0, 2].map(|ahead| even[(point / 2 * 2 + ahead).min(count - 1)]);
            match times.len() > 4 * count && first < next {
                true => first + extremes(&values[first..next])[point % 2],
                false => even[point],
            }
        };
        let rows: Vec<usize> = (0..count).map(pick).collect();
        let band_count = (count / BAND_THINNING).max(SHORT_BAND).min(count);
        let band_row = |index: usize| rows[index * (count - 1) / (band_count - 1).max(1)];
        Self {
            name: name.to_owned(),
            start: start - origin,
            end: end - origin,
            values: Packed::new(&rows.iter().map(|row| values[*row]).collect::<Vec<_>>()),
            band: (!deviations.is_empty()).then(|| {
                Packed::new(&(0..band_count).map(|index| deviations[band_row(index)]).collect::<Vec<_>>())
            }),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Chart {
    title: String,
    unit: &'static str,
    /// The unit of what runs along it, unless that is the recording's time.
    along: Option<&'static str>,
    /// Whether it takes a whole row, as it has no counterpart on the other side of the body.
    wide: bool,
    /// The segments whose warnings are marked on it, beside those on the whole recording.
    segments: Vec<String>,
    lines: Vec<Line>,
}

impl Chart {
    pub fn new(title: &str, unit: &'static str, lines: Vec<Line>) -> Self {
        Self { title: title.to_owned(), unit, lines, ..Self::default() }
    }

    pub fn along(self, unit: &'static str) -> Self {
        Self { along: Some(unit), ..self }
    }

    pub fn wide(self, wide: bool) -> Self {
        Self { wide, ..self }
    }

    pub fn about<'a>(self, segments: impl IntoIterator<Item = &'a str>) -> Self {
        Self { segments: segments.into_iter().map(String::from).collect(), ..self }
    }
}
