//! The tree of rigid segments.

mod anatomy;
pub(crate) mod build;
pub(crate) mod chart;
pub(crate) mod joint_angle_prior;
mod segment;
mod sensorless;

use crate::Error;

pub use anatomy::{Anatomy, Part, Side};
pub(crate) use segment::Hint;
pub use segment::{JointKind, Segment};
pub use sensorless::PoseOrigin;

/// A joint between two human segments.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HumanJoint {
    pub parent: usize,
    pub child: usize,
    /// Of the child.
    pub anatomy: Anatomy,
}

/// Segments that form one tree, or several unjoined parts that each do. Everything per segment is listed in the order given here.
#[derive(Clone, Debug)]
pub struct Body {
    segments: Vec<Segment>,
    parents: Vec<Option<usize>>,
    /// Every parent comes before its children.
    outward: Vec<usize>,
    /// Per segment: see [`Self::follows_source`]. A recording or a tracker sets it from its sources.
    follows_source: Vec<bool>,
}

impl PartialEq for Body {
    fn eq(&self, other: &Self) -> bool {
        self.segments == other.segments
    }
}

impl Body {
    /// Joins segments, given in any order.
    ///
    /// # Errors
    /// If names repeat, a parent is missing, parents form a loop, or a part has no sensor.
    pub fn new(segments: Vec<Segment>) -> Result<Self, Error> {
        let fault = |segment: usize, cause: String| Error::Body { segment, cause };
        let find = |name: &str| segments.iter().position(|segment| segment.name == name);
        let mut parents = Vec::new();
        for (index, Segment { name, parent, .. }) in segments.iter().enumerate() {
            if find(name) != Some(index) {
                return Err(fault(index, format!("two segments are named \"{name}\"")));
            }
            let missing =
                |parent| fault(index, format!("the parent of \"{name}\", \"{parent}\", is not a segment"));
            parents
                .push(parent.as_ref().map(|parent| find(parent).ok_or_else(|| missing(parent))).transpose()?);
        }

        let mut outward: Vec<usize> = (0..segments.len()).filter(|index| parents[*index].is_none()).collect();
        let mut next = 0;
        while let Some(&parent) = outward.get(next) {
            outward.extend((0..segments.len()).filter(|child| parents[*child] == Some(parent)));
            next += 1;
        }
        if let Some(index) = (0..segments.len()).find(|index| !outward.contains(index)) {
            return Err(fault(index, format!("the parents of \"{}\" form a loop", segments[index].name)));
        }
        if segments.is_empty() {
            return Err(fault(0, "there is no segment".into()));
        }
        let body = Self { follows_source: vec![false; segments.len()], segments, parents, outward };
        for (index, segment) in body.segments.iter().enumerate() {
            if let Some(cause) = body.sensorless_fault(index).or(segment.fault(body.joints_of(index).count()))
            {
                return Err(fault(index, format!("\"{}\": {cause}", segment.name)));
            }
        }
        Ok(body)
    }

    /// The same without what the user said of how the sensors sit.
    pub(crate) fn without_hints(&self) -> Self {
        let unhinted =
            |segment: &Segment| Segment { forward: None, up: None, right: None, ..segment.clone() };
        Self { segments: self.segments.iter().map(unhinted).collect(), ..self.clone() }
    }

    /// The same under other names, which are in the same order.
    pub(crate) fn renamed(&self, segments: Vec<Segment>) -> Result<Self, Error> {
        Ok(Self { follows_source: self.follows_source.clone(), ..Self::new(segments)? })
    }

    /// The segments, in the order given.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The name of a segment.
    pub fn name(&self, segment: usize) -> &str {
        &self.segments[segment].name
    }

    /// The index of the segment with this name.
    pub fn index(&self, name: &str) -> Option<usize> {
        self.segments.iter().position(|segment| segment.name == name)
    }

    /// The first segment without a parent, on whose clock all times are.
    pub fn root(&self) -> usize {
        self.outward[0]
    }

    /// Every segment without a parent. Each starts a part.
    pub fn roots(&self) -> impl Iterator<Item = usize> {
        self.outward().take_while(|segment| self.parents[*segment].is_none())
    }

    /// The root of a segment's part.
    pub(crate) fn root_of(&self, segment: usize) -> usize {
        self.lineage(segment).last().unwrap_or(segment)
    }

    /// The segments of the part that a root starts, from there outwards.
    pub(crate) fn part(&self, root: usize) -> impl Iterator<Item = usize> {
        self.outward().filter(move |segment| self.root_of(*segment) == root)
    }

    /// The roots of the parts that travel together: all human ones, and each other one by itself.
    pub(crate) fn groups(&self) -> Vec<Vec<usize>> {
        let (human, plain): (Vec<usize>, Vec<usize>) =
            self.roots().partition(|root| self.anatomy(*root).is_some());
        let mut groups: Vec<Vec<usize>> = plain.into_iter().map(|root| vec![root]).chain([human]).collect();
        groups.retain(|group| !group.is_empty());
        groups.sort();
        groups
    }

    /// The roots of the group that a segment is in.
    pub(crate) fn group_of(&self, segment: usize) -> Vec<usize> {
        self.groups().into_iter().find(|roots| roots.contains(&self.root_of(segment))).unwrap_or_default()
    }

    /// The segment of this kind and side.
    pub(crate) fn find(&self, part: Part, side: Side) -> Option<usize> {
        (0..self.segments.len())
            .find(|segment| self.anatomy(*segment).is_some_and(|own| (own.part, own.side) == (part, side)))
    }

    /// The parent of a segment.
    pub fn parent(&self, segment: usize) -> Option<usize> {
        self.parents[segment]
    }

    /// A segment, its parent, and so on up to the root.
    pub(crate) fn lineage(&self, segment: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(segment), |child| self.parents[*child])
    }

    /// Every segment, each after its parent.
    pub(crate) fn outward(&self) -> impl Iterator<Item = usize> {
        self.outward.iter().copied()
    }

    /// The children of a segment.
    pub fn children(&self, segment: usize) -> impl Iterator<Item = usize> {
        (0..self.segments.len()).filter(move |child| self.parents[*child] == Some(segment))
    }

    /// The joints of a segment, each known by its child: the one with its parent comes first.
    pub fn joints_of(&self, segment: usize) -> impl Iterator<Item = usize> {
        self.parents[segment].map(|_| segment).into_iter().chain(self.children(segment))
    }

    pub(crate) fn has_joints(&self, segment: usize) -> bool {
        self.joints_of(segment).next().is_some()
    }

    /// The right foot and the left, if they are there and carry a sensor.
    pub(crate) fn feet(&self) -> impl Iterator<Item = usize> {
        let feet = [Side::Right, Side::Left].into_iter().filter_map(|side| self.find(Part::Foot, side));
        feet.filter(|foot| self.has_sensor(*foot))
    }

    /// Whether a segment is a foot without a shank, such as a shoe's sensor worn alone.
    pub(crate) fn is_lone_foot(&self, segment: usize) -> bool {
        !self.has_joints(segment) && self.anatomy(segment).is_some_and(|anatomy| anatomy.part == Part::Foot)
    }

    /// The human segment that a segment's name stands for.
    pub fn anatomy(&self, segment: usize) -> Option<Anatomy> {
        Anatomy::from_name(self.name(segment))
    }

    /// The human segment, if it is joined to its parent by a human joint.
    pub(crate) fn jointed_anatomy(&self, child: usize) -> Option<Anatomy> {
        self.anatomy(child).filter(|anatomy| {
            self.parent(child).and_then(|parent| anatomy.joint_with(self.anatomy(parent)?)).is_some()
        })
    }

    /// Whether any segment is human.
    pub(crate) fn is_human(&self) -> bool {
        self.segments.iter().any(|segment| Anatomy::from_name(&segment.name).is_some())
    }

    /// Every human joint, from the root outwards.
    pub(crate) fn human_joints(&self) -> impl Iterator<Item = HumanJoint> {
        self.joints().filter_map(|(parent, child)| {
            Some(HumanJoint { parent, child, anatomy: self.jointed_anatomy(child)? })
        })
    }

    /// Every human segment that hangs from no human joint.
    pub(crate) fn human_roots(&self) -> impl Iterator<Item = (usize, Anatomy)> {
        let is_root = |segment: &usize| self.jointed_anatomy(*segment).is_none();
        self.outward().filter(is_root).filter_map(|segment| Some((segment, self.anatomy(segment)?)))
    }

    /// The kind of the joint between a segment and its parent.
    pub fn joint_kind(&self, child: usize) -> JointKind {
        self.segments[child].joint.unwrap_or_else(|| {
            self.jointed_anatomy(child).map_or(JointKind::Ball, |anatomy| anatomy.part.joint_kind())
        })
    }

    /// What to call the joint between a segment and its parent: `knee_r`, or else the child's name.
    pub fn joint_name(&self, child: usize) -> String {
        let anatomical = || self.anatomy(child)?.joint_with(self.anatomy(self.parent(child)?)?);
        anatomical().unwrap_or_else(|| self.name(child).to_owned())
    }

    /// Every joint as (parent, child), from the root outwards.
    pub fn joints(&self) -> impl Iterator<Item = (usize, usize)> {
        self.outward.iter().filter_map(|child| Some((self.parents[*child]?, *child)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn body(pairs: &[(&str, &str)]) -> Result<Body, String> {
        let segment = |&(name, parent): &(&str, &str)| match parent {
            "" => Segment::new(name),
            _ => Segment::new(name).with_parent(parent),
        };
        Body::new(pairs.iter().map(segment).collect()).map_err(|error| error.to_string())
    }

    #[test]
    fn children_may_come_before_their_parents() {
        let body = body(&[("hand", "forearm"), ("forearm", "arm"), ("arm", "")]).unwrap();
        assert_eq!((body.root(), body.joints().collect::<Vec<_>>()), (2, vec![(2, 1), (1, 0)]));
    }

    #[test]
    fn anything_but_trees_is_refused() {
        for (pairs, cause) in [
            (&[("a", ""), ("a", "a")][..], "two segments"),
            (&[("a", ""), ("b", "c")], "not a segment"),
            (&[("a", ""), ("b", "c"), ("c", "b")], "loop"),
            (&[("a", "a")], "loop"),
            (&[], "no segment"),
        ] {
            assert!(body(pairs).unwrap_err().contains(cause), "{cause}");
        }
    }
}
