//! The prior on a body whose position nothing measures: a gauge, and a weak pull of the root towards a centre that
//! walks at random. It rests while the feet hold the travel. Unjoined parts that travel together stay near the first.
//!
//! A zero-mean prior on the velocity would also fight quick to-and-fro motion, and tilt the result
//! to do so. A centre that walks at random lets such motion be and restrains only the slow part.

use kinegraph_solvers::{Graph, Key, Noise, NoiseScale, ScaleId};

use crate::Error;
use crate::body::Body;
use crate::factors::{Above, Anchor, CentreStep, NearCentre};
use crate::inertial::NavState;
use crate::inertial::pose::WorldPoint;
use crate::priors::Level;
use crate::priors::world as prior;
use crate::problem::step::has_passed;
use crate::problem::{Fixes, Step, Term};
use crate::signal::episodes::Episode;

/// The centre stays put for this long, in s.
const CENTRE_SPAN: f64 = 1.0;
/// The pace up to which a body counts as staying in place, in m/√s.
const IN_PLACE: f64 = 0.2;

#[derive(Clone, Copy)]
struct Centre {
    key: Key<WorldPoint>,
    since: f64,
}

pub(crate) struct PositionPrior {
    /// Of the parts that it holds.
    roots: Vec<usize>,
    /// See [`Self::anchor_on_foot`].
    foot: Option<usize>,
    /// The centre's random walk, in m/√s.
    pace: ScaleId,
    pace_is_settled: bool,
    /// Where position is measured, this prior stays at its weakest, so that it cannot bias the measurement.
    lowest_pace: f64,
    /// The times that a camera leaves out, and the pace within them.
    uncovered: Vec<Episode>,
    uncovered_pace: ScaleId,
    centre: Option<Centre>,
    /// The axes of the world that need no anchor.
    given: Fixes,
    /// Whether a foot has been on the ground of late. The pull would then only shorten the strides.
    pub is_held: bool,
}

impl PositionPrior {
    /// `has_positions` says whether anything measures where the body is, in whatever frame.
    pub fn new(
        graph: &mut Graph,
        roots: Vec<usize>,
        given: Fixes,
        has_positions: bool,
        uncovered: Vec<Episode>,
    ) -> Result<Self, Error> {
        let lowest_pace = if has_positions { prior::PACE.highest } else { prior::PACE.lowest };
        let pace = graph.add_noise_scale(Level { lowest: lowest_pace, ..prior::PACE }.scale())?;
        let uncovered_pace = graph.add_noise_scale(prior::PACE.scale())?;
        Ok(Self {
            foot: None,
            roots,
            pace,
            uncovered,
            uncovered_pace,
            pace_is_settled: false,
            lowest_pace,
            centre: None,
            given,
            is_held: false,
        })
    }

    /// Moves the gauge of position to a foot, if its parts have one. As a tracker learns the legs' lengths, it is then the trunk that
    /// rises or sinks, and not the floor.
    pub fn anchor_on_foot(&mut self, body: &Body) {
        self.foot = body.feet().find(|foot| self.has_root(body.root_of(*foot)));
    }

    pub fn has_root(&self, root: usize) -> bool {
        self.roots.contains(&root)
    }

    /// The body may set off at any time, so a window keeps estimating the pace. A filter cannot.
    pub fn adapt_again(&self, graph: &mut Graph, is_filter: bool) -> Result<(), Error> {
        let start =
            graph.noise_scale(self.pace).max(if is_filter { prior::FILTER_PACE } else { prior::WINDOW_PACE });
        Ok(graph
            .set_noise_scale(self.pace, Level { start, lowest: self.lowest_pace, ..prior::PACE }.scale())?)
    }

    /// Weakens the prior on a body that travels. The estimated pace takes the centre's steps for
    /// independent, but a walker keeps going one way, so slow motion is far likelier than that.
    pub fn allow_for_travel(&mut self, graph: &mut Graph) -> Result<(), Error> {
        if std::mem::replace(&mut self.pace_is_settled, true) {
            return Ok(());
        }
        for scale in [self.pace, self.uncovered_pace] {
            let pace = graph.noise_scale(scale);
            let loosened = (pace * (pace / IN_PLACE).powi(2)).clamp(pace, prior::PACE.highest);
            graph.set_noise_scale(scale, NoiseScale::fixed(loosened))?;
        }
        Ok(())
    }

    /// The first root has the gauge of heading, and that of position unless a foot has.
    fn anchor(&self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let mut add = |segment: usize, is_free: Fixes| {
            let heading = if is_free.heading { prior::MEASURED_HEADING } else { prior::GAUGE };
            let position = if is_free.position { prior::MEASURED_POSITION } else { prior::GAUGE };
            let (state, noise) =
                (step.state(segment), Noise::diagonal(&[heading, position, position, position]));
            graph.add_factor(Anchor { state, at: graph.value(state) }, noise)
        };
        add(self.roots[0], Fixes { position: self.given.position || self.foot.is_some(), ..self.given })?;
        self.foot.map(|foot| add(foot, Fixes::HEADING)).transpose()?;
        Ok(())
    }

    /// The centre at a time, which is a new one near the root if the last has had its span.
    fn centre(
        &mut self,
        graph: &mut Graph,
        root: Key<NavState>,
        time: f64,
    ) -> Result<Key<WorldPoint>, Error> {
        if let Some(centre) = self.centre.filter(|centre| !has_passed(CENTRE_SPAN, time - centre.since)) {
            return Ok(centre.key);
        }
        let key = graph.add_variable(WorldPoint(graph.value(root).position));
        if let Some(last) = self.centre.replace(Centre { key, since: time }) {
            let is_uncovered = self.uncovered.iter().any(|episode| episode.contains(time));
            let pace = if is_uncovered { self.uncovered_pace } else { self.pace };
            let noise = Noise::isotropic((time - last.since).sqrt()).scaled_by(pace);
            graph.add_factor(CentreStep { from: last.key, to: key }, noise)?;
        }
        Ok(key)
    }
}

impl Term for PositionPrior {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let (state, time) = (step.state(self.roots[0]), step.time());
        let Some(previous) = step.previous() else { return self.anchor(graph, step) };
        let noise = || Noise::isotropic(prior::ABOUT_CENTRE / (time - previous.time).sqrt());
        let height = |root: usize| step.body.anatomy(root).map_or(0.0, |anatomy| anatomy.part.usual_height());
        for root in &self.roots[1..] {
            let height = height(*root) - height(self.roots[0]);
            graph.add_factor(Above { state: step.state(*root), others: vec![state], height }, noise())?;
        }
        if self.is_held {
            self.centre = None;
            return Ok(());
        }
        let centre = self.centre(graph, state, time)?;
        graph.stamp(centre, time);
        graph.add_factor(NearCentre { state, centre }, noise())?;
        Ok(())
    }
}
