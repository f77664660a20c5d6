//! A reference band from a laboratory's controls, and the distance of a gait from it: the Gait Profile Score
//! and its Gait Variable Scores (Baker et al. 2009, Gait Posture 30).

use kinegraph_models::Side;
use kinegraph_models::statistics::rms;

use super::Outcome;
use super::gait::{GAIT_ANGLES, GaitAngle};
use super::moments::Moments;
use super::movement::{Activity, AngleCycles, Movement, POINTS};

/// A band from fewer controls than this gets a warning: its width is then uncertain by a quarter or more.
pub(crate) const ENOUGH_CONTROLS: usize = 10;
const SIDES: [Side; 2] = [Side::Left, Side::Right];

/// Controls, of whom each counts once, with the mean of both sides.
pub(crate) struct Norm<'a> {
    controls: Vec<&'a Outcome>,
}

/// How far one side's angle, or all of them, lie from the controls' mean, RMS in degrees.
#[derive(Clone, Debug)]
pub(crate) struct Score {
    /// `None` for the Gait Profile Score.
    pub angle: Option<&'static GaitAngle>,
    /// The middle stands for both.
    pub side: Side,
    pub degrees: f64,
}

impl Score {
    pub fn name(&self) -> &'static str {
        self.angle.map_or("gps", |angle| angle.name)
    }
}

impl<'a> Norm<'a> {
    pub fn new(controls: &'a [Outcome]) -> Self {
        Self { controls: controls.iter().collect() }
    }

    fn movements(&self, activity: &Activity) -> impl Iterator<Item = &'a Movement> {
        self.controls.iter().filter_map(|control| control.movement(activity))
    }

    /// How many controls have an activity.
    pub fn count(&self, activity: &Activity) -> usize {
        self.movements(activity).count()
    }

    /// At each percent of the cycle, over the controls that have this angle.
    pub fn band(&self, activity: &Activity, angle: &str) -> Option<Vec<Moments>> {
        let mut band = vec![Moments::default(); POINTS];
        for movement in self.movements(activity) {
            let sides: Vec<&AngleCycles> = movement.angles.iter().filter(|own| own.name == angle).collect();
            for (index, point) in band.iter_mut().enumerate().filter(|_| !sides.is_empty()) {
                point.add(Moments::from_iter(sides.iter().map(|side| side.points[index].mean())).mean());
            }
        }
        (band[0].count() > 0).then_some(band)
    }

    /// Over the controls that have this measure.
    pub fn measure(&self, activity: &Activity, name: &str) -> Moments {
        let of_control = |movement: &Movement| {
            let sides = movement.measures.iter().filter(|measure| measure.name == name);
            Some(Moments::from_iter(sides.map(|measure| measure.values.mean())))
                .filter(|sides| sides.count() > 0)
        };
        self.movements(activity).filter_map(of_control).map(|sides| sides.mean()).collect()
    }

    fn variable_scores(&self, movement: &Movement) -> Vec<Score> {
        let mut scores = Vec::new();
        for angle in GAIT_ANGLES.iter().filter(|angle| angle.is_scored) {
            let Some(band) = self.band(&movement.activity, angle.name) else { continue };
            for own in SIDES.iter().filter_map(|side| movement.angle(angle.name, *side)) {
                let degrees = rms(own.means().zip(&band).map(|(own, usual)| own - usual.mean()));
                scores.push(Score { angle: Some(angle), side: own.side, degrees });
            }
        }
        scores
    }

    /// Those of the mean cycles. A side's Gait Profile Score needs all nine angles. That of both sides is over
    /// fifteen, as the pelvis counts once, from the left cycles.
    pub fn scores(&self, movement: &Movement) -> Vec<Score> {
        let mut scores = self.variable_scores(movement);
        let needed = GAIT_ANGLES.iter().filter(|angle| angle.is_scored).count();
        let of_side = |side: Side| scores.iter().filter(move |score| score.side == side);
        let is_whole = |side: &Side| of_side(*side).count() == needed;
        let profile = |side, parts: &mut dyn Iterator<Item = &Score>| Score {
            angle: None,
            side,
            degrees: rms(parts.map(|part| part.degrees)),
        };
        let mut profiles: Vec<Score> =
            SIDES.into_iter().filter(is_whole).map(|side| profile(side, &mut of_side(side))).collect();
        if profiles.len() == SIDES.len() {
            let right_leg = of_side(Side::Right).filter(|score| !score.name().starts_with("pelvis"));
            profiles.push(profile(Side::Middle, &mut of_side(Side::Left).chain(right_leg)));
        }
        scores.extend(profiles);
        scores
    }

    /// The scores of each control against the others, which show what is usual.
    pub fn scores_of_controls(&self, activity: &Activity) -> Vec<Score> {
        let against_others = |index: usize| {
            let others = [&self.controls[..index], &self.controls[index + 1..]].concat();
            Some(Self { controls: others }.scores(self.controls[index].movement(activity)?))
        };
        (0..self.controls.len()).filter_map(against_others).flatten().collect()
    }
}
