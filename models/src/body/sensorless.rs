//! Segments without an IMU. One follows a source if that gives its poses. Any other is latent: its pose is a
//! variable that only its joints and anatomy determine.

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::body::Body;

/// What a segment's pose rests on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PoseOrigin {
    /// Its IMU.
    #[default]
    Sensor,
    /// A source of poses, whose frame takes the place of a sensor's.
    Source,
    /// Measured segments on both sides of it, and anatomy.
    Neighbours,
    /// Nothing measured lies beyond it, so its joint is given a usual pose.
    Assumed,
}

impl PoseOrigin {
    pub(crate) fn is_sensor(&self) -> bool {
        *self == Self::Sensor
    }
}

impl Body {
    /// Whether a segment carries an IMU.
    pub fn has_sensor(&self, segment: usize) -> bool {
        self.segments[segment].has_sensor
    }

    /// The segments that carry one.
    pub fn sensors(&self) -> impl Iterator<Item = usize> {
        (0..self.segments.len()).filter(|segment| self.has_sensor(*segment))
    }

    /// Says that a source gives a segment's poses. That changes nothing for one with an IMU.
    pub(crate) fn add_pose_source(&mut self, segment: usize) {
        self.follows_source[segment] = !self.has_sensor(segment);
    }

    /// Whether a source's frame takes the place of a segment's sensor.
    pub(crate) fn follows_source(&self, segment: usize) -> bool {
        self.follows_source[segment]
    }

    /// Whether two bodies are the same, also in which segments follow a source.
    pub(crate) fn is_measured_like(&self, other: &Self) -> bool {
        self == other && self.follows_source == other.follows_source
    }

    pub(crate) fn is_latent(&self, segment: usize) -> bool {
        !self.has_sensor(segment) && !self.follows_source(segment)
    }

    pub(crate) fn latents(&self) -> impl Iterator<Item = usize> {
        self.outward().filter(|segment| self.is_latent(*segment))
    }

    /// What a segment's pose rests on.
    pub fn pose_origin(&self, segment: usize) -> PoseOrigin {
        if self.has_sensor(segment) {
            return PoseOrigin::Sensor;
        }
        if self.follows_source(segment) {
            return PoseOrigin::Source;
        }
        let leads_to_measured = |next: &usize| {
            !self.is_latent(*next)
                || !self.nearest(*next, |other| !self.is_latent(other), |other| other != segment).is_empty()
        };
        match self.neighbours(segment).filter(leads_to_measured).count() {
            0 | 1 => PoseOrigin::Assumed,
            _ => PoseOrigin::Neighbours,
        }
    }

    /// Whether one of a segment's joints has a sensor on both sides.
    pub(crate) fn has_measured_joint(&self, segment: usize) -> bool {
        self.joints_of(segment).any(|child| !self.is_filled_in(child))
    }

    /// Whether a segment's joint with its parent lacks a sensor on one side.
    pub(crate) fn is_filled_in(&self, child: usize) -> bool {
        !self.has_sensor(child) || self.parent(child).is_some_and(|parent| !self.has_sensor(parent))
    }

    /// Whether a segment's joint with its parent has a latent side.
    pub(crate) fn is_beside_latent(&self, child: usize) -> bool {
        self.is_latent(child) || self.parent(child).is_some_and(|parent| self.is_latent(parent))
    }

    /// Whether anatomy has to stand in for a segment's reading: it has none to give, or it alone between two human joints
    /// has none now.
    pub(crate) fn is_inferred(&self, segment: usize, has_reading: impl Fn(usize) -> bool) -> bool {
        let is_enclosed = || {
            self.jointed_anatomy(segment).and(self.parent(segment)).is_some_and(&has_reading)
                && self
                    .children(segment)
                    .any(|child| self.jointed_anatomy(child).is_some() && has_reading(child))
        };
        !has_reading(segment) && (!self.has_sensor(segment) || is_enclosed())
    }

    /// The parent, and then the children.
    fn neighbours(&self, segment: usize) -> impl Iterator<Item = usize> {
        self.parent(segment).into_iter().chain(self.children(segment))
    }

    /// The first wanted segment in each direction from one, the nearest first. The way there may only lead through
    /// segments that are passable.
    pub(crate) fn nearest(
        &self,
        segment: usize,
        is_wanted: impl Fn(usize) -> bool,
        is_passable: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let (mut passed, mut found, mut next) = (vec![segment], Vec::new(), 0);
        while let Some(&from) = passed.get(next) {
            for other in self.neighbours(from) {
                if passed.contains(&other) {
                    continue;
                } else if is_wanted(other) {
                    found.push(other);
                } else if is_passable(other) {
                    passed.push(other);
                }
            }
            next += 1;
        }
        found
    }

    /// A segment itself if it has an IMU, and else the nearest one that has.
    pub(crate) fn nearest_sensor(&self, segment: usize) -> usize {
        let others = || self.nearest(segment, |other| self.has_sensor(other), |_| true).first().copied();
        Some(segment).filter(|own| self.has_sensor(*own)).or_else(others).unwrap_or(segment)
    }

    /// For the uppermost latent segment of an arm or a leg, the measured one below it. Where that one is shows where
    /// the limb points.
    pub(crate) fn reached_by(&self, limb: usize) -> Option<usize> {
        let is_latent_limb = |segment: usize| {
            self.is_latent(segment)
                && self.jointed_anatomy(segment).is_some_and(|anatomy| anatomy.part.usual_length().is_some())
        };
        if !is_latent_limb(limb) || self.parent(limb).is_some_and(is_latent_limb) {
            return None;
        }
        let next =
            |segment: &usize| self.children(*segment).find(|child| self.jointed_anatomy(*child).is_some());
        std::iter::successors(Some(limb), next).find(|segment| !self.is_latent(*segment))
    }

    /// The measured segment from which a first guess takes this one's heading: itself, the one that it
    /// [reaches](Self::reached_by), or else the nearest. The trunk comes before a limb.
    pub(crate) fn guide(&self, segment: usize) -> usize {
        if !self.is_latent(segment) {
            return segment;
        }
        let is_measured = |other: usize| !self.is_latent(other);
        let is_in_limb = |other: &usize| {
            self.anatomy(*other).is_none_or(|anatomy| anatomy.part.is_in_arm() || anatomy.part.is_in_leg())
        };
        let rigid = || {
            let near = self.nearest(segment, is_measured, |other| self.reached_by(other).is_none());
            near.into_iter().min_by_key(is_in_limb)
        };
        let any = || self.nearest(segment, is_measured, |_| true).first().copied();
        self.reached_by(segment).or_else(rigid).or_else(any).unwrap_or(segment)
    }

    /// Why a segment cannot do without a sensor, whatever sources there are.
    pub(super) fn sensorless_fault(&self, index: usize) -> Option<String> {
        let segment = Some(&self.segments[index]).filter(|segment| !segment.has_sensor)?;
        if !self.has_sensor(self.nearest_sensor(index)) {
            return Some(format!(
                "it is joined to no segment with a sensor. Add a sensor to {}, or leave it out",
                segment.name
            ));
        }
        let is_described = segment.hints().next().is_some()
            || segment.in_child.is_some()
            || self.children(index).any(|child| self.segments[child].in_parent.is_some())
            || segment.gyr_noise.or(segment.acc_noise).is_some();
        is_described.then(|| "it has no sensor, but a sensor's place, direction or noise is given".into())
    }

    /// Checks that anatomy knows every joint of every latent segment.
    pub(crate) fn check_latents(&self) -> Result<(), Error> {
        let is_unknown =
            |segment: &usize| self.joints_of(*segment).any(|child| self.jointed_anatomy(child).is_none());
        match self.latents().find(is_unknown) {
            Some(segment) => {
                let name = self.name(segment);
                let cause = format!(
                    "\"{name}\": only a human segment with human joints can be filled in. Add a sensor to {name}, or a source of its poses"
                );
                Err(Error::Body { segment, cause })
            }
            None => Ok(()),
        }
    }
}
