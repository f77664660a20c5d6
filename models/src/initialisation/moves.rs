//! Rigid moves of a guess, whole or in part.

use nalgebra::{Isometry3, Point3, Vector3};

use crate::body::Body;
use crate::inertial::NavState;
use crate::initialisation::Guess;
use crate::signal::rotations::about_vertical;

impl Guess {
    /// Turns the whole body about the vertical through one sensor, by an angle per keyframe.
    pub(crate) fn turn(&mut self, angles: &[f64], pivot: usize) {
        self.turn_some(angles, pivot, Vector3::zeros(), |_| true);
    }

    /// The same for a segment and all below it, about its joint.
    pub(crate) fn turn_limb(&mut self, body: &Body, child: usize, angles: &[f64]) {
        let is_below = |segment: usize| body.lineage(segment).any(|link| link == child);
        self.turn_some(angles, child, self.joints[child].vectors.in_child, is_below);
    }

    /// Turns a joint about the vertical. The side that a camera is on stays where it is.
    pub(crate) fn turn_joint(&mut self, body: &Body, child: usize, angle: f64) {
        let is_below = |segment: usize| body.lineage(segment).any(|link| link == child);
        let turns_below = self.camera.as_ref().is_none_or(|camera| !is_below(camera.segment));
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

    /// Moves the whole body by a smooth shift per keyframe.
    pub(crate) fn shift(&mut self, shifts: &[Vector3<f64>]) {
        for (frame, shift) in shifts.iter().enumerate() {
            let (before, after) = (frame.saturating_sub(1), (frame + 1).min(shifts.len() - 1));
            let velocity = (shifts[after] - shifts[before]) / (self.times[after] - self.times[before]);
            for state in self.states.iter_mut().map(|states| &mut states[frame]) {
                state.position += shift;
                state.velocity += velocity;
            }
        }
    }

    /// Moves the whole body, and the camera's maps with it.
    pub(crate) fn transform(&mut self, motion: &Isometry3<f64>) {
        self.states.iter_mut().flatten().for_each(|state| *state = state.moved_by(motion));
        for map in self.camera.iter_mut().flat_map(|camera| &mut camera.maps) {
            map.world_from_map = motion * map.world_from_map;
        }
    }
}
