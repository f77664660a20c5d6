//! A closed chain: two segments, or a segment and the world, that share a point for some time.

use nalgebra::Vector3;

use crate::Error;
use crate::body::{Body, Part, Side};
use crate::input::Postures;

/// A point of one segment that stays on a point of another, or stays in place. What is left at `None` is estimated.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The name of the segment.
    pub segment: String,
    /// That of the other one. `None` for a point that is fixed in the world, at a new place in each span.
    pub other: Option<String>,
    /// The start and end of each time in which it holds, in seconds since the start of the recording. Empty for all times.
    pub spans: Vec<[f64; 2]>,
    /// From the segment's sensor to the point, in that sensor's frame, in m.
    pub in_segment: Option<Vector3<f64>>,
    /// The same from the other's.
    pub in_other: Option<Vector3<f64>>,
}

impl Link {
    /// Between two segments, at all times.
    pub fn between(segment: impl Into<String>, other: impl Into<String>) -> Self {
        Self { other: Some(other.into()), ..Self::fixed(segment) }
    }

    /// Between a segment and the world, at all times.
    pub fn fixed(segment: impl Into<String>) -> Self {
        Self { segment: segment.into(), ..Self::default() }
    }

    /// Adds a span in which it holds.
    #[must_use]
    pub fn during(mut self, start: f64, end: f64) -> Self {
        self.spans.push([start, end]);
        self
    }

    /// The names of its one or two segments.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        [&self.segment].into_iter().chain(&self.other).map(String::as_str)
    }

    /// Checks it against a body.
    ///
    /// # Errors
    /// If a segment is not in the body, the two are the same or belong to bodies that are not joined, or a number is out of range.
    pub fn check(&self, body: &Body) -> Result<(), Error> {
        let refusal = |cause: &str| Err(Error::Data(format!("the link of \"{}\": {cause}", self.segment)));
        let Some(segments) = self.names().map(|name| body.index(name)).collect::<Option<Vec<usize>>>() else {
            return refusal("it names a segment that the body lacks");
        };
        if let [first, second] = segments[..]
            && (first == second || body.group_of(first) != body.group_of(second))
        {
            return refusal("it needs two different segments of one body");
        }
        if !self.spans.iter().all(|[start, end]| 0.0 <= *start && start < end) {
            return refusal("each span must be [start, end], from 0 s on");
        }
        if self.other.is_none() && self.in_other.is_some() {
            return refusal("`in_other` is given, but there is no other segment");
        }
        match self.in_segment.iter().chain(&self.in_other).flatten().all(|part| part.abs() <= 100.0) {
            true => Ok(()),
            false => refusal("`in_segment` and `in_other` must be in metres, and at most 100"),
        }
    }

    pub(crate) fn later_by(&self, seconds: f64) -> Self {
        let spans = self.spans.iter().map(|span| span.map(|time| time + seconds)).collect();
        Self { spans, ..self.clone() }
    }

    /// Between the last segments of two arms of one trunk.
    pub(crate) fn between_hands(body: &Body) -> Option<Self> {
        let last = |side: Side| body.find(Part::Hand, side).or(body.find(Part::Forearm, side));
        let (right, left) = last(Side::Right).zip(last(Side::Left))?;
        (body.root_of(right) == body.root_of(left)).then(|| Self::between(body.name(right), body.name(left)))
    }

    /// The one that [`Postures::hands_together`] stands for.
    pub(crate) fn of_hands(body: &Body, postures: &Postures) -> Option<Self> {
        let [start, end] = postures.hands_together?;
        Some(Self::between_hands(body)?.during(start, end))
    }
}
