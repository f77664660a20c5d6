//! Limbs whose neighbours show where they are, and so which segments can do without a sensor.

use crate::body::{Anatomy, Body};

/// A thigh, shank, upper arm or forearm between two human joints.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bridge {
    pub parent: usize,
    pub limb: usize,
    pub child: usize,
    /// Of the limb.
    pub anatomy: Anatomy,
    /// As given, or else the usual one, in m.
    pub length: f64,
}

impl Body {
    /// Whether a segment carries an IMU.
    pub fn has_sensor(&self, segment: usize) -> bool {
        self.segments[segment].has_sensor
    }

    /// The segments that carry one.
    pub(crate) fn sensors(&self) -> impl Iterator<Item = usize> {
        (0..self.segments.len()).filter(|segment| self.has_sensor(*segment))
    }

    /// Whether one of a segment's joints has a sensor on both sides.
    pub(crate) fn has_measured_joint(&self, segment: usize) -> bool {
        self.joints_of(segment).any(|child| !self.is_filled_in(child))
    }

    /// Whether a segment's joint with its parent lacks a sensor on one side.
    pub(crate) fn is_filled_in(&self, child: usize) -> bool {
        !self.has_sensor(child) || self.parent(child).is_some_and(|parent| !self.has_sensor(parent))
    }

    pub(crate) fn bridge(&self, limb: usize) -> Option<Bridge> {
        let anatomy = self.jointed_anatomy(limb)?;
        let usual = anatomy.part.usual_length()?;
        Some(Bridge {
            parent: self.parent(limb)?,
            limb,
            child: self.children(limb).find(|child| self.jointed_anatomy(*child).is_some())?,
            anatomy,
            length: self.segments[limb].length.unwrap_or(usual),
        })
    }

    /// Those of the segments without a sensor.
    pub(crate) fn sensorless(&self) -> impl Iterator<Item = Bridge> {
        self.outward().filter(|limb| !self.has_sensor(*limb)).filter_map(|limb| self.bridge(limb))
    }

    /// A segment itself, or else the one below it, whose sensor gives its heading.
    pub(crate) fn sensor_below(&self, segment: usize) -> usize {
        self.sensorless().find(|bridge| bridge.limb == segment).map_or(segment, |bridge| bridge.child)
    }

    /// Why a segment without a sensor cannot be filled in, and which sensor to add.
    pub(super) fn sensorless_fault(&self, limb: usize) -> Option<String> {
        let segment = Some(&self.segments[limb]).filter(|segment| !segment.has_sensor)?;
        let (name, anatomy) = (&segment.name, self.anatomy(limb));
        let Some(anatomy) = anatomy.filter(|anatomy| anatomy.part.usual_length().is_some()) else {
            return Some(format!(
                "only a thigh, shank, upper arm or forearm can be filled in. Add a sensor to {name}, or leave it out"
            ));
        };
        let Some(Bridge { parent, child, .. }) = self.bridge(limb) else {
            let missing = self.missing_neighbours(limb, anatomy).join(" and ");
            return Some(format!(
                "without a sensor it needs one on either side. Add a sensor to {missing}, or else to {name}"
            ));
        };
        let mut others = self.children(limb).filter(|other| *other != child);
        if let Some(other) =
            others.next().or([parent, child].into_iter().find(|other| !self.has_sensor(*other)))
        {
            return Some(format!(
                "without a sensor it cannot also hold {}. Add a sensor to {name}",
                self.name(other)
            ));
        }
        let is_described = segment.hints().next().is_some()
            || segment.in_child.or(self.segments[child].in_parent).is_some()
            || segment.gyr_noise.or(segment.acc_noise).is_some();
        is_described.then(|| "it has no sensor, but a sensor's place, direction or noise is given".into())
    }

    /// The names of the segments above and below a limb that it is not joined to.
    fn missing_neighbours(&self, limb: usize, anatomy: Anatomy) -> Vec<String> {
        let is_joined_below = self.children(limb).any(|child| self.jointed_anatomy(child).is_some());
        let above = Anatomy::all().find(|above| anatomy.joint_with(*above).is_some());
        let below = Anatomy::all().find(|below| below.joint_with(anatomy).is_some());
        let missing =
            [above.filter(|_| self.jointed_anatomy(limb).is_none()), below.filter(|_| !is_joined_below)];
        missing.into_iter().flatten().map(Anatomy::name).collect()
    }
}
