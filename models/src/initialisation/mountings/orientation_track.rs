//! The input of the mounting calibration: the orientations of one take, and how far their headings can be trusted.

use std::sync::OnceLock;

use nalgebra::{UnitQuaternion, Vector3};

use crate::anatomy::pose_density::{PoseDensity, Resampler, pose_of};
use crate::body::Body;
use crate::initialisation::{Guess, HeadingEstimate, pick};
use crate::input::Postures;
use crate::signal::trajectory::locate;

/// A part of this length, in s, is still if no segment turns by more than this within it, in rad.
const PART: f64 = 0.25;
const SWAY: f64 = 0.03;
/// A still period is at least this long, and a longer one than this counts as several, in s.
const SHORTEST_STILL: f64 = 0.75;
const LONGEST_STILL: f64 = 3.0;

#[derive(Clone, Debug)]
pub(crate) struct OrientationTrack {
    /// Two or more.
    pub times: Vec<f64>,
    /// world_from_sensor, per segment and time.
    pub rotations: Vec<Vec<UnitQuaternion<f64>>>,
    /// Per child segment. With no estimate, the heading is taken as exact.
    pub headings: Vec<Vec<HeadingEstimate>>,
    /// Per child segment and time, whether a causal method had yet to find that heading. May be empty.
    pub lost: Vec<Vec<bool>>,
    /// Per segment and time, whether its sensor was recording.
    pub present: Vec<Vec<bool>>,
    pub postures: Postures,
    /// Per segment, filled in when they are first asked for.
    pub weights: OnceLock<Vec<Vec<Sample>>>,
}

/// One moment of a take, and how many independent observations of anatomy it counts for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    pub row: usize,
    pub weight: f64,
}

impl OrientationTrack {
    pub fn of_guess(guess: &Guess, postures: Postures) -> Self {
        let rotations =
            guess.states.iter().map(|states| states.iter().map(|state| state.rotation).collect()).collect();
        Self {
            times: guess.times.clone(),
            rotations,
            headings: guess.headings.clone(),
            lost: Vec::new(),
            present: guess.present.clone(),
            postures,
            weights: OnceLock::new(),
        }
    }

    /// The track at some of its rows, which rise.
    pub fn part(&self, rows: &[usize]) -> Self {
        Self {
            times: pick(&self.times, rows),
            rotations: self.rotations.iter().map(|rotations| pick(rotations, rows)).collect(),
            headings: self.headings.clone(),
            lost: self.lost.iter().map(|lost| pick(lost, rows)).collect(),
            present: self.present.iter().map(|present| pick(present, rows)).collect(),
            postures: self.postures,
            weights: OnceLock::new(),
        }
    }

    /// Whether a joint's rotation at some time is a measured one.
    pub fn shows(&self, parent: usize, child: usize, row: usize) -> bool {
        self.present[parent][row] && self.present[child][row] && !self.is_lost(child, row)
    }

    fn is_lost(&self, child: usize, row: usize) -> bool {
        self.lost.get(child).is_some_and(|lost| lost[row])
    }

    pub fn duration(&self) -> f64 {
        self.times[self.times.len() - 1] - self.times[0]
    }

    /// The row that is nearest to a time in seconds since the start.
    pub fn row(&self, seconds: f64) -> usize {
        let (index, part) = locate(&self.times, self.times[0] + seconds);
        index + usize::from(part > 0.5)
    }

    /// The direction that points up, in a sensor's frame.
    pub fn up(&self, segment: usize, row: usize) -> Vector3<f64> {
        self.rotations[segment][row].inverse() * Vector3::z()
    }

    /// The moments that count as evidence on a human segment's joint, or on the lean of one that has none.
    /// None weighs less than `quantum`.
    pub fn samples(&self, body: &Body, segment: usize, quantum: f64) -> Vec<Sample> {
        let weights = self
            .weights
            .get_or_init(|| (0..self.rotations.len()).map(|segment| self.weigh(body, segment)).collect());
        let mut resampler = Resampler::new(quantum);
        let resampled = |sample: &Sample| Some(Sample { weight: resampler.take(sample.weight)?, ..*sample });
        weights[segment].iter().filter_map(resampled).collect()
    }

    fn weigh(&self, body: &Body, segment: usize) -> Vec<Sample> {
        let parent = body.jointed_anatomy(segment).and(body.parent(segment)).unwrap_or(segment);
        let rows = (0..self.times.len()).filter(|row| self.shows(parent, segment, *row));
        let pose = |row: usize| pose_of(body, segment, |sensor| self.rotations[sensor][row]);
        let interval = self.duration() / (self.times.len() - 1) as f64;
        let density = PoseDensity::of(rows.clone().map(pose), interval);
        rows.map(|row| Sample { row, weight: density.weight(&pose(row), interval) }).collect()
    }

    /// The periods in which no human segment turns, in seconds since the start.
    pub fn still_periods(&self, body: &Body) -> Vec<[f64; 2]> {
        let mut periods: Vec<[f64; 2]> = Vec::new();
        for part in 0..(self.duration() / PART) as usize {
            let [start, end] = [part, part + 1].map(|edge| PART * edge as f64);
            let first = self.row(start).min(self.times.len() - 2);
            let last = self.row(end).max(first + 1);
            let sway = SWAY * ((self.times[last] - self.times[first]) / PART).max(1.0);
            // Headings that are being found jump, so only tilt can tell then.
            let by_tilt = body.outward().any(|child| self.is_lost(child, first));
            let turn = |segment: usize, row: usize| match by_tilt {
                true => self.up(segment, row).angle(&self.up(segment, first)),
                false => self.rotations[segment][row].angle_to(&self.rotations[segment][first]),
            };
            let is_still = |segment: usize| {
                body.anatomy(segment).is_none()
                    || !self.present[segment][first]
                    || (first..=last).all(|row| turn(segment, row) < sway)
            };
            let is_recorded = self.present.iter().any(|present| present[first]);
            match periods.last_mut() {
                _ if !is_recorded || !body.outward().all(is_still) => {}
                Some([from, until]) if *until == start && *until - *from < LONGEST_STILL => *until = end,
                _ => periods.push([start, end]),
            }
        }
        periods.retain(|[start, end]| end - start >= SHORTEST_STILL);
        periods
    }
}
