//! Rigid moves of a guess, whole or in part.

use nalgebra::{Isometry3, Point3, Vector3};

use crate::body::Body;
use crate::inertial::NavState;
use crate::initialisation::Guess;
use crate::signal::rotations::about_vertical;

impl Guess {
    /// Turns some segments about the vertical through one sensor, by an angle per keyframe.
    pub(crate) fn turn(&mut self, angles: &[f64], pivot: usize, is_turned: impl Fn(usize) -> bool) {
        self.turn_some(angles, pivot, Vector3::zeros(), is_turned);
    }

    /// The same for a segment and all below it, about its joint.
    pub(crate) fn turn_limb(&mut self, body: &Body, child: usize, angles: &[f64]) {
        let is_below = |segment: usize| body.lineage(segment).any(|link| link == child);
        self.turn_some(angles, child, self.joints[child].vectors.in_child, is_below);
    }

    /// Turns a joint about the vertical. The side that the leading source is on stays where it is.
    pub(crate) fn turn_joint(&mut self, body: &Body, child: usize, angle: f64) {
        let is_below = |segment: usize| body.lineage(segment).any(|link| link == child);
        let turns_below = self.sources.first().is_none_or(|source| !is_below(source.id.segment));
        let angles = vec![if turns_below { angle } else { -angle }; self.times.len()];
        self.turn_some(&angles, child, self.joints[child].vectors.in_child, |segment| {
            is_below(segment) == turns_below
        });
    }

    /// The same for some segments, about a point in one sensor's frame.
    fn turn_some(
        &mut self,
        angles: &[f64],
        pivot: usize,
        point: Vector3<f64>,
        is_turned: impl Fn(usize) -> bool,
    ) {
        for (frame, angle) in angles.iter().enumerate() {
            let (turn, centre) =
                (about_vertical(*angle), (self.states[pivot][frame].pose() * Point3::from(point)).coords);
            for (_, states) in self.states.iter_mut().enumerate().filter(|(segment, _)| is_turned(*segment)) {
                let state = &mut states[frame];
                *state = NavState {
                    rotation: turn * state.rotation,
                    velocity: turn * state.velocity,
                    position: centre + turn * (state.position - centre),
                };
            }
        }
    }

    /// Moves some segments by a smooth shift per keyframe.
    pub(crate) fn shift(&mut self, shifts: &[Vector3<f64>], is_moved: impl Fn(usize) -> bool) {
        for (frame, shift) in shifts.iter().enumerate() {
            let (before, after) = (frame.saturating_sub(1), (frame + 1).min(shifts.len() - 1));
            let velocity = (shifts[after] - shifts[before]) / (self.times[after] - self.times[before]);
            for segment in (0..self.states.len()).filter(|segment| is_moved(*segment)) {
                let state = &mut self.states[segment][frame];
                state.position += shift;
                state.velocity += velocity;
            }
        }
    }

    /// Moves some segments rigidly, and the maps of their sources with them.
    pub(crate) fn transform(&mut self, motion: &Isometry3<f64>, is_moved: impl Fn(usize) -> bool) {
        for segment in (0..self.states.len()).filter(|segment| is_moved(*segment)) {
            self.states[segment].iter_mut().for_each(|state| *state = state.moved_by(motion));
        }
        let sources = self.sources.iter_mut().filter(|source| is_moved(source.id.segment));
        sources
            .flat_map(|source| &mut source.maps)
            .for_each(|map| map.world_from_map = motion * map.world_from_map);
    }
}
