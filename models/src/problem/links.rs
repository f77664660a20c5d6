//! Closed chains: one more joint, for the times at which it holds.

use kinegraph_solvers::{Graph, Key, Noise, ScaleId};
use nalgebra::Vector3;

use crate::Error;
use crate::body::Body;
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{FixedPoint, JointPosition, JointSide};
use crate::inertial::pose::WorldPoint;
use crate::input::Link;
use crate::priors::{Level, joint::REACH, link as prior, outliers};
use crate::problem::{Step, Term};

/// One side of a link.
#[derive(Clone, Copy)]
pub(crate) struct LinkEnd {
    pub segment: usize,
    /// From its sensor to the point, in that sensor's frame.
    pub to_point: Key<Vector3<f64>>,
}

/// The place of a fixed point in one span.
#[derive(Clone, Copy)]
struct Place {
    span: usize,
    key: Key<WorldPoint>,
}

pub(crate) struct LinkModel {
    /// One for a fixed point, and else two.
    pub ends: Vec<LinkEnd>,
    pub play: ScaleId,
    /// Whether any keyframe has been within its spans.
    pub has_held: bool,
    /// On the clock.
    spans: Vec<[f64; 2]>,
    place: Option<Place>,
}

impl LinkModel {
    pub fn new(graph: &mut Graph, body: &Body, link: &Link) -> Result<Self, Error> {
        let segments = link.names().filter_map(|name| body.index(name));
        let end = |(segment, given): (usize, Option<Vector3<f64>>)| {
            let to_point = ParameterPrior::new(Vector3::zeros(), REACH).unless_given(given).add_to(graph)?;
            Ok(LinkEnd { segment, to_point })
        };
        let ends: Vec<LinkEnd> =
            segments.zip([link.in_segment, link.in_other]).map(end).collect::<Result<_, Error>>()?;
        let is_on_flesh = ends.iter().any(|end| body.anatomy(end.segment).is_some());
        let play = if is_on_flesh { Level { lowest: prior::SLIDE, ..prior::PLAY } } else { prior::PLAY };
        let always = vec![[f64::NEG_INFINITY, f64::INFINITY]];
        Ok(Self {
            ends,
            play: graph.add_noise_scale(play.scale())?,
            has_held: false,
            spans: if link.spans.is_empty() { always } else { link.spans.clone() },
            place: None,
        })
    }

    /// The fixed point of a span, which is a new one where its segment's point is if the span has just begun.
    fn place(&mut self, graph: &mut Graph, step: &Step, span: usize) -> Result<Key<WorldPoint>, Error> {
        if let Some(place) = self.place.filter(|place| place.span == span) {
            return Ok(place.key);
        }
        let LinkEnd { segment, to_point } = self.ends[0];
        let here = WorldPoint(graph.value(step.state(segment)).point(&graph.value(to_point)));
        let key = ParameterPrior::new(here, prior::PLACE).add_to(graph)?;
        self.place = Some(Place { span, key });
        Ok(key)
    }
}

impl Term for LinkModel {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let Some(span) = self.spans.iter().position(|[start, end]| (*start..=*end).contains(&step.time()))
        else {
            return Ok(());
        };
        self.has_held = true;
        let noise = Noise::isotropic(1.0).scaled_by(self.play).with_loss(outliers::JOINT);
        let side = |end: LinkEnd| JointSide {
            state: step.state(end.segment),
            to_joint: end.to_point,
            soft_tissue: None,
        };
        if let [first, second] = self.ends[..] {
            graph.add_factor(JointPosition { parent: side(first), child: side(second) }, noise)?;
        } else {
            let (place, LinkEnd { segment, to_point }) = (self.place(graph, step, span)?, self.ends[0]);
            graph.stamp(place, step.time());
            graph.add_factor(FixedPoint { state: step.state(segment), to_point, place }, noise)?;
        }
        Ok(())
    }
}
