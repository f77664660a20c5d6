//! Which magnetometers are used, and how they turn a guess.

use super::compass;
use crate::body::Body;
use crate::initialisation::compass::CompassGuess;
use crate::initialisation::{Guess, HeadingEstimate};
use crate::input::{Code, Finding};
use crate::priors::compass::LOCAL_FIELD;
use crate::signal::ImuStream;
use crate::signal::rotations::wrapped;

/// A joint on flesh whose heading is less certain than this gains by a magnetometer, in rad.
const DOUBTFUL: f64 = 8.0_f64.to_radians();
/// How far two uncalibrated magnetometers disagree on north, indoors, in rad.
const COMPASS_ERROR: f64 = 20.0_f64.to_radians();

impl Guess {
    pub(super) fn fit_compass(&self, segment: usize, stream: &ImuStream) -> Option<(CompassGuess, Vec<f64>)> {
        let rotations: Vec<_> = self.rotations(segment).collect();
        compass::fit(segment, stream, &self.errors[segment], &self.times, &rotations)
    }

    /// Turns the body north by the magnetometer that is nearest the root, and then the limbs that need it.
    pub(super) fn find_north(&mut self, body: &Body, streams: &[ImuStream]) {
        let Some(segment) = body.part(body.root()).find(|segment| !streams[*segment].fields().is_empty())
        else {
            return;
        };
        let Some((compass, headings)) = self.fit_compass(segment, &streams[segment]) else {
            let message = "the magnetometer shows no steady field, so it was not used.";
            return self.notes.push(Finding::new(Code::Magnetometer, message).about([body.name(segment)]));
        };
        self.turn(&headings, body.root(), |_| true);
        self.compass = Some(compass);
        for (parent, child) in body.joints() {
            let sensor = body.guide(child);
            let has_own_heading = !self.headings[child].is_empty() && body.has_sensor(sensor);
            if has_own_heading && sensor != segment && body.root_of(child) == body.root() {
                self.use_limb_compass(body, parent, child, sensor, &streams[sensor]);
            }
        }
    }

    /// Where a joint does not show its heading, the limb follows its magnetometer. Where a joint on flesh
    /// shows it poorly, the magnetometer is a second opinion.
    fn use_limb_compass(
        &mut self,
        body: &Body,
        parent: usize,
        child: usize,
        sensor: usize,
        stream: &ImuStream,
    ) {
        let is_shown = self.shows_heading(parent, child);
        let is_doubtful =
            body.jointed_anatomy(child).is_some() && self.headings[child][0].deviation > DOUBTFUL;
        let Some((compass, headings)) =
            (!is_shown || is_doubtful).then(|| self.fit_compass(sensor, stream)).flatten()
        else {
            return;
        };
        self.limb_compasses.push(compass);
        let deviation =
            COMPASS_ERROR * self.compass.map_or(1.0, |main| compass.local_field(&main) / LOCAL_FIELD);
        if is_shown {
            let turn = wrapped(headings[headings.len() / 2]);
            return self.headings[child].push(HeadingEstimate { turn, deviation });
        }
        self.turn_limb(body, child, &headings);
        self.headings[child] = vec![HeadingEstimate { turn: 0.0, deviation }];
        let message = "the joint hardly accelerates, so its heading rests on the magnetometers.";
        self.notes.push(Finding::new(Code::Magnetometer, message).about_joint(body, child));
    }
}
