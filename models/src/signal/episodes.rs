//! Stretches of time in which something held, and how warnings name them.

use std::ops::Range;
/// Episodes that are less than this apart are one to a reader, in s.
const JOINED: f64 = 1.0;
/// A warning names this many episodes, and counts the rest.
const NAMED: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Episode {
    pub start: f64,
    pub end: f64,
    /// The largest value within it, where there is one.
    pub peak: f64,
}

impl Episode {
    /// Times that differ by less than this are the same but for rounding, in s.
    pub const ROUNDING: f64 = 1e-3;

    /// A disturbance, a doubt or an odd pose that is shorter than this is not worth a finding, in s.
    pub const BRIEF: f64 = 1.0;

    pub const fn new(start: f64, end: f64) -> Self {
        Self { start, end, peak: 0.0 }
    }

    pub fn contains(&self, time: f64) -> bool {
        (self.start..=self.end).contains(&time)
    }

    pub fn nearly_holds(&self, other: &Self) -> bool {
        self.start - JOINED < other.start && other.end < self.end + JOINED
    }

    pub fn is_near(&self, other: &Self) -> bool {
        self.start - other.end < JOINED && other.start - self.end < JOINED
    }

    pub fn duration(&self) -> f64 {
        self.end - self.start
    }
}

/// The runs of a series of times and values above a limit.
pub(crate) fn episodes_above(series: impl IntoIterator<Item = (f64, f64)>, limit: f64) -> Vec<Episode> {
    let mut episodes: Vec<Episode> = Vec::new();
    for (time, value) in series.into_iter().filter(|(_, value)| *value > limit) {
        match episodes.last_mut() {
            Some(last) if time - last.end < JOINED => {
                last.end = time;
                last.peak = last.peak.max(value);
            }
            _ => episodes.push(Episode { start: time, end: time, peak: value }),
        }
    }
    episodes
}

/// The rows of each run in which something holds.
pub(crate) fn runs(holds: &[bool]) -> Vec<Range<usize>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    for run in holds.chunk_by(|left, right| left == right) {
        runs.extend(run[0].then_some(start..start + run.len()));
        start += run.len();
    }
    runs
}

/// What some episodes, in their order, leave of a whole.
pub(crate) fn outside(episodes: &[Episode], whole: Episode) -> Vec<Episode> {
    let starts = [whole.start].into_iter().chain(episodes.iter().map(|episode| episode.end.max(whole.start)));
    let ends = episodes.iter().map(|episode| episode.start.min(whole.end)).chain([whole.end]);
    starts
        .zip(ends)
        .map(|(start, end)| Episode::new(start, end))
        .filter(|rest| rest.duration() > 0.0)
        .collect()
}

/// Episodes in their order, with those that overlap or nearly meet as one.
pub(crate) fn joined(mut episodes: Vec<Episode>) -> Vec<Episode> {
    episodes.sort_by(|left, right| left.start.total_cmp(&right.start));
    episodes.dedup_by(|next, kept| {
        let meets = next.is_near(kept);
        if meets {
            kept.end = kept.end.max(next.end);
        }
        meets
    });
    episodes
}

/// "from 0.0 s to 4.1 s and at 2 more times", in seconds since `origin`.
pub(crate) fn describe_episodes(episodes: &[Episode], origin: f64) -> String {
    let describe =
        |episode: &Episode| format!("from {:.1} s to {:.1} s", episode.start - origin, episode.end - origin);
    let named = episodes.iter().take(NAMED).map(describe).collect::<Vec<_>>().join(", ");
    match episodes.len().saturating_sub(NAMED) {
        0 => named,
        more => format!("{named} and at {more} more times"),
    }
}

/// The runs of a series above a limit, as first time, last time and peak. Runs less than a second
/// apart count as one.
pub fn spans_above(series: impl IntoIterator<Item = (f64, f64)>, limit: f64) -> Vec<(f64, f64, f64)> {
    episodes_above(series, limit).iter().map(|episode| (episode.start, episode.end, episode.peak)).collect()
}

/// "from 0.0 s to 4.1 s and at 2 more times", in seconds since `origin`.
pub fn describe_spans(spans: &[(f64, f64, f64)], origin: f64) -> String {
    let episodes: Vec<Episode> =
        spans.iter().map(|&(start, end, peak)| Episode { start, end, peak }).collect();
    describe_episodes(&episodes, origin)
}
