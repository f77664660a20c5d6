//! Puts a body's unjoined parts into one world. Two legs swing about the same axis, magnetometers share north,
//! and a trunk faces the way that the feet go.

use nalgebra::{Vector2, Vector3};

use super::facing::STRIDE;
use super::heading::{VectorPair, track};
use super::tracks::Tracks;
use crate::body::{Body, Part};
use crate::initialisation::Guess;
use crate::input::{Code, Finding};
use crate::signal::ImuStream;
use crate::signal::averages::smooth;

/// The cube of a rate from which a leg counts as swinging, in (rad/s)³.
const SWINGING: f64 = 1.0;

/// The same kind of segment in two parts' legs. A shank's swing is the most lopsided.
fn counterparts(body: &Body, roots: [usize; 2]) -> Option<[usize; 2]> {
    let find = |part: Part, root: usize| {
        body.part(root).find(|segment| {
            body.has_sensor(*segment) && body.anatomy(*segment).is_some_and(|own| own.part == part)
        })
    };
    [Part::Shank, Part::Foot, Part::Thigh]
        .into_iter()
        .find_map(|part| Some([find(part, roots[0])?, find(part, roots[1])?]))
}

impl Guess {
    /// The level axis about which a segment turns fastest, per interval, with a length of up to one. A leg
    /// swings faster one way than the other, which gives the axis its sign.
    fn swing_axes(&self, tracks: &Tracks, segment: usize) -> Vec<Vector2<f64>> {
        let rates = self.rotations(segment).zip(&tracks.tracks[segment].rates).skip(1);
        let mut cubes: Vec<Vector3<f64>> =
            rates.map(|(rotation, rate)| rotation * rate * rate.norm_squared()).collect();
        smooth(&mut cubes, STRIDE / tracks.interval);
        cubes.iter().map(|cube| (cube.xy() / SWINGING).cap_magnitude(1.0)).collect()
    }

    fn turn_by_legs(&mut self, body: &Body, tracks: &Tracks, [leading, own]: [usize; 2]) {
        let axes = self.swing_axes(tracks, leading).into_iter().zip(self.swing_axes(tracks, own));
        let vector_pairs: Vec<VectorPair> = axes.map(|(wanted, seen)| VectorPair { wanted, seen }).collect();
        self.turn_limb(body, body.root_of(own), &track(&vector_pairs, tracks.interval, None));
    }

    /// Gives whether the part has a magnetometer that serves, as the first part has.
    fn turn_north(&mut self, body: &Body, streams: &[ImuStream], root: usize) -> bool {
        let sensing =
            body.part(root).find(|segment| self.compass.is_some() && !streams[*segment].fields().is_empty());
        let found = sensing.and_then(|segment| self.fit_compass(segment, &streams[segment]));
        let Some((compass, headings)) = found else { return false };
        self.turn_limb(body, root, &headings);
        self.limb_compasses.push(compass);
        true
    }

    /// Gives whether walking shows the way of both the part and the first one.
    fn turn_by_course(&mut self, body: &Body, root: usize, interval: f64) -> bool {
        let Some((leading, own)) = self.course(body, body.root()).zip(self.course(body, root)) else {
            return false;
        };
        let pairs: Vec<VectorPair> =
            leading.into_iter().zip(own).map(|(wanted, seen)| VectorPair { wanted, seen }).collect();
        self.turn_limb(body, root, &track(&pairs, interval, None));
        true
    }

    /// Turns every part but the first, and says what holds it.
    pub(super) fn gather_parts(&mut self, body: &Body, tracks: &Tracks, streams: &[ImuStream]) {
        body.roots().for_each(|root| self.rights[root] = self.find_right(body, root, &streams[root]));
        for root in body.roots().skip(1) {
            let legs = body
                .roots()
                .take_while(|other| *other != root)
                .find_map(|other| counterparts(body, [other, root]));
            let how = match legs {
                Some(legs) => {
                    self.turn_by_legs(body, tracks, legs);
                    "It shares the other leg's heading as far as the two walk, and stays within reach of it."
                }
                None if self.turn_north(body, streams, root) => "Its heading rests on its magnetometer.",
                None if self.turn_by_course(body, root, tracks.interval) => {
                    "It goes the same way as the first part, as far as the person walks."
                }
                None => "Nothing shows its heading against the others'.",
            };
            let message = format!("it has no parent, and so starts a part of its own. {how}");
            self.notes.push(Finding::new(Code::Unobserved, message).about([body.name(root)]));
        }
    }
}
