//! A take as anatomy sees it: orientations, and how far their headings can be trusted.

use nalgebra::{UnitQuaternion, Vector3};

use crate::anatomy::pose_density::Visits;
use crate::body::{Body, HumanJoint};
use crate::initialisation::{Guess, HeadingEstimate};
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
    /// Per child segment. With no clue, the heading is exact.
    pub headings: Vec<Vec<HeadingEstimate>>,
    /// Per child segment and time, whether a causal method had yet to find that heading. May be empty.
    pub lost: Vec<Vec<bool>>,
    /// Per segment and time, whether its sensor was recording.
    pub present: Vec<Vec<bool>>,
    pub postures: Postures,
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

    /// The rows that count as evidence on a joint.
    pub fn visits(&self, joint: HumanJoint) -> Vec<usize> {
        let mut visits = Visits::default();
        let between =
            |row: usize| self.rotations[joint.parent][row].inverse() * self.rotations[joint.child][row];
        (0..self.times.len())
            .filter(|row| self.shows(joint.parent, joint.child, *row))
            .filter(|row| visits.counts(self.times[*row], between(*row)))
            .collect()
    }

    /// The rows that count as evidence on how a root leans.
    pub fn lean_visits(&self, root: usize) -> Vec<usize> {
        let mut visits = Visits::default();
        (0..self.times.len())
            .filter(|row| {
                self.present[root][*row] && visits.counts_lean(self.times[*row], &self.rotations[root][*row])
            })
            .collect()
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
