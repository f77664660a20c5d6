//! The signal between the samples.

use nalgebra::Vector3;

use super::{ImuSample, ImuStream};

/// After the last sample the rate holds for this long, and then fades with this time constant, in s.
pub(super) const HOLDING: f64 = 0.05;
const FADING: f64 = 0.1;

/// The signal between two neighbouring samples: a cubic whose slopes come from the next ones out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece<'a> {
    pub before: &'a ImuSample,
    pub start: &'a ImuSample,
    pub end: &'a ImuSample,
    pub after: &'a ImuSample,
}

impl Piece<'_> {
    pub fn duration(&self) -> f64 {
        self.end.time - self.start.time
    }

    /// The signal on a straight line between the samples, which is enough for a mean over many.
    #[inline]
    fn roughly_at(&self, time: f64) -> ImuSample {
        if !(self.start.time..self.end.time).contains(&time) {
            return self.at(time);
        }
        let part = (time - self.start.time) / self.duration();
        ImuSample::new(
            time,
            self.start.gyr.lerp(&self.end.gyr, part),
            self.start.acc.lerp(&self.end.acc, part),
        )
    }

    /// The signal at a time, continued from the nearer end outside the piece.
    #[inline(always)]
    pub fn at(&self, time: f64) -> ImuSample {
        let duration = self.duration();
        if time <= self.start.time {
            return ImuSample { time, ..*self.start };
        }
        if time >= self.end.time {
            // A sensor that has fallen silent is unlikely to keep turning.
            let silence = time - self.end.time - HOLDING;
            return ImuSample::new(
                time,
                if silence > 0.0 { self.end.gyr * (-silence / FADING).exp() } else { self.end.gyr },
                self.end.acc,
            );
        }
        let part = (time - self.start.time) / duration;
        let blend = part * part * (3.0 - 2.0 * part);
        let leaving = part * (1.0 - part).powi(2) * duration / (self.end.time - self.before.time);
        let arriving = part * part * (part - 1.0) * duration / (self.after.time - self.start.time);
        let mix = |of: fn(&ImuSample) -> Vector3<f64>| {
            of(self.start) * (1.0 - blend - arriving)
                + of(self.end) * (blend + leaving)
                + of(self.after) * arriving
                - of(self.before) * leaving
        };
        ImuSample { time, gyr: mix(|sample| sample.gyr), acc: mix(|sample| sample.acc) }
    }
}

impl ImuStream {
    /// The piece that ends at sample `end`. Those beyond either end of the stream have no duration.
    pub(super) fn piece(&self, end: usize) -> Piece<'_> {
        let sample = |index: usize| &self.samples[index.min(self.samples.len() - 1)];
        Piece {
            before: sample(end.saturating_sub(2)),
            start: sample(end.saturating_sub(1)),
            end: sample(end),
            after: sample(end + 1),
        }
    }

    /// Gives the duration and the rough middle of each of the [pieces](Self::pieces), more quickly than they do.
    #[inline]
    pub(crate) fn for_each_step(&self, start: f64, end: f64, mut visit: impl FnMut(f64, ImuSample)) {
        let (mut next, mut from) = (self.count_until(start), start);
        while from < end {
            let until = self.samples.get(next).map_or(end, |sample| sample.time.min(end));
            let time = 0.5 * (from + until);
            let middle = match self.samples.get(next.wrapping_sub(1)..=next) {
                Some([first, second]) if first.time == from && second.time == until => {
                    ImuSample::new(time, (first.gyr + second.gyr) * 0.5, (first.acc + second.acc) * 0.5)
                }
                _ => self.piece(next).roughly_at(time),
            };
            visit(until - from, middle);
            (from, next) = (until, next + 1);
        }
    }

    /// Reads the specific force at rising times from `start` on, without a search for each.
    #[inline]
    pub(crate) fn forces_from(&self, start: f64) -> impl FnMut(f64) -> Vector3<f64> {
        let mut next = self.count_until(start);
        move |time| {
            next += self.samples[next..].iter().take_while(|sample| sample.time <= time).count();
            self.piece(next).at(time).acc
        }
    }

    /// Cuts the time from `start` to `end` at the samples: each part's start, end and piece.
    pub(crate) fn pieces(&self, start: f64, end: f64) -> impl Iterator<Item = (f64, f64, Piece<'_>)> {
        let (mut next, mut time) = (self.count_until(start), start);
        std::iter::from_fn(move || {
            let (from, until) = (time, self.samples.get(next).map_or(end, |sample| sample.time.min(end)));
            (time, next) = (until, next + 1);
            (from < end).then(|| (from, until, self.piece(next - 1)))
        })
    }
}
