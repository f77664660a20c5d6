//! The rate of a sequence of time stamps.

use crate::signal::averages::{median, quantile};

/// The share of steps that are at most the regular one, even if half of the samples are lost.
const SHORT_SHARE: f64 = 0.3;
/// The steps beyond this share are holes, and no part of the mean rate.
const LONG_SHARE: f64 = 0.9;
/// A step that is this many short ones long has lost a sample.
const LOST: f64 = 1.5;
/// If the mean step is this many regular ones long, the short steps lie within bursts.
const BURSTS: f64 = 3.0;

/// The usual time between rising stamps, even if half of them are lost or they come in bursts.
pub fn usual_step(times: impl IntoIterator<Item = f64>) -> Option<f64> {
    let times: Vec<f64> = times.into_iter().collect();
    let steps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    let (short, long) = (quantile(steps(), SHORT_SHARE)?, quantile(steps(), LONG_SHARE)?);
    let unbroken = || steps().filter(|step| *step <= long);
    let mean = unbroken().sum::<f64>() / unbroken().count() as f64;
    let regular = median(steps().filter(|step| *step < LOST * short)).unwrap_or(short);
    Some(if BURSTS * regular < mean { mean } else { regular })
}

/// How many of some items, whose times rise, are at a time or before it.
#[inline]
pub(crate) fn count_until<T>(items: &[T], time_of: impl Fn(&T) -> f64, time: f64) -> usize {
    /// Times are nearly evenly spaced, so the search starts with this many around where the time should be.
    const NEAR: usize = 4;
    let count = |items: &[T]| items.partition_point(|item| time_of(item) <= time);
    let Some((first, last)) = items.first().map(&time_of).zip(items.last().map(&time_of)) else { return 0 };
    if time >= last {
        return items.len();
    }
    let guess = ((time - first) / (last - first) * (items.len() - 1) as f64) as usize;
    let start = guess.saturating_sub(1).min(items.len().saturating_sub(NEAR));
    match items.get(start..start + NEAR).map(count) {
        Some(within @ 1..NEAR) => start + within,
        _ => count(items),
    }
}
