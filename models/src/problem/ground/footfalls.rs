//! The height of each footfall, and what ties it to that foot's last: one floor, or whole risers.

use std::collections::VecDeque;

use kinegraph_solvers::{Graph, Key, Noise};
use nalgebra::{Vector2, Vector3};

use super::terrain::{Surface, Swing, Terrain};
use crate::Error;
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{OnSurface, Risers, SolePoint};
use crate::priors::{ground as prior, outliers};

/// A foot that moves faster than this at its stillest, in m/s, was only gliding through its swing.
const GLIDING: f64 = 0.5;
/// A rise drifts for as long as its stride lasts, but for no longer than this, in s. The rest is standing.
pub(super) const LONGEST_SWING: f64 = 1.2;
/// The most swings whose surface may stay open, offline and in a tracker.
const MOST_OPEN: usize = 64;
const MOST_OPEN_LIVE: usize = 4;
/// With no footfall for this long, in s, no more evidence is to come.
const STOPPED: f64 = 2.5;
/// A footfall's share in a mean over the last few.
const NEWEST: f64 = 0.3;

/// Where a foot came down, at its stillest moment there.
pub(super) struct Footfall {
    /// 0 or 1.
    pub foot: usize,
    pub time: f64,
    pub point: SolePoint,
    /// Of the sensor then, in m/s².
    pub acceleration: f64,
    /// The standard deviation of its height since the last footfall, from its IMU's noise, holes and impacts, in m.
    pub noise: f64,
}

/// A footfall in the graph.
#[derive(Clone, Copy)]
struct Landmark {
    time: f64,
    height: Key<f64>,
    /// How far the foot may be from that height, in m.
    deviation: f64,
    /// Upwards in the sensor's frame, and the acceleration, as means over that foot's last few footfalls.
    usual_up: Vector3<f64>,
    usual_acceleration: f64,
}

/// Two landmarks of one foot, and the variables that switch on a tie between them. See [`Risers::tie`].
struct Link {
    ends: [Landmark; 2],
    level: Key<Vector2<f64>>,
    stairs: Key<Vector2<f64>>,
}

/// What a roughly right estimate says of a foot's last footfall.
#[derive(Clone, Copy)]
struct Placement {
    /// `None` if the foot did not stand.
    position: Option<Vector2<f64>>,
    /// Upwards at that foot's first footfall, in its sensor's frame.
    sole: Vector3<f64>,
}

pub(super) struct Footfalls {
    /// Per foot.
    last: [Option<Landmark>; 2],
    placed: [Option<Placement>; 2],
    /// Those that wait for a roughly right estimate, each with its link to the one before.
    waiting: Vec<(Footfall, Option<Link>)>,
    /// The links whose swings the terrain has taken in, and whose surface is open.
    open: VecDeque<Link>,
    terrain: Terrain,
    riser: Key<f64>,
}

impl Landmark {
    fn new(graph: &mut Graph, footfall: &Footfall, last: Option<Self>) -> Result<Self, Error> {
        let up = footfall.point.moment.get(&graph.point()).rotation.inverse() * Vector3::z();
        let (usual_up, usual_acceleration) =
            last.map_or((up, footfall.acceleration), |last| (last.usual_up, last.usual_acceleration));
        // A foot bends, so at another tilt its ball is not where the sensor would have it.
        let deviation = prior::SOLE.hypot(prior::BENDING * up.angle(&usual_up));
        let height = graph.add_variable(footfall.point.position(&graph.point()).z);
        graph.stamp(height, footfall.time);
        graph.add_factor(
            OnSurface { point: footfall.point.clone(), height },
            Noise::isotropic(deviation).with_loss(outliers::SOLE),
        )?;
        Ok(Self {
            time: footfall.time,
            height,
            deviation,
            usual_up: usual_up.lerp(&up, NEWEST),
            usual_acceleration: usual_acceleration + NEWEST * (footfall.acceleration - usual_acceleration),
        })
    }
}

impl Link {
    fn new(graph: &mut Graph, ends: [Landmark; 2], riser: Key<f64>) -> Result<Self, Error> {
        let mut add = |noise: Noise| {
            let tie = graph.add_variable(Vector2::zeros());
            graph.hold(tie);
            graph.stamp(tie, ends[0].time);
            graph
                .add_factor(Risers { from: ends[0].height, to: ends[1].height, riser, tie }, noise)
                .map(|_| tie)
        };
        let on_stairs = Noise::isotropic(prior::TREAD).with_loss(outliers::TREAD).always_robust();
        Ok(Self { ends, level: add(Noise::isotropic(prior::FLOOR))?, stairs: add(on_stairs)? })
    }

    /// The swing to its `footfall`, over a `travel` along the ground, that ends with the sole's normal at `sole`.
    fn swing(&self, graph: &Graph, footfall: &Footfall, travel: Vector2<f64>, sole: Vector3<f64>) -> Swing {
        let [from, to] = self.ends;
        let hardness = (1.0 + (prior::terrain::HARD / to.usual_acceleration).powi(3)).recip();
        let yielding = prior::terrain::YIELDING * hardness * (to.time - from.time).min(LONGEST_SWING);
        Swing {
            foot: footfall.foot,
            travel,
            rise: graph.value(to.height) - graph.value(from.height),
            drift: yielding.hypot(prior::terrain::TILT * travel.norm()),
            noise: footfall.noise.hypot(from.deviation.hypot(to.deviation)),
            pitch: -sole.xy().dot(&travel.try_normalize(0.0).unwrap_or_default()),
        }
    }

    fn tie(&self, graph: &mut Graph, surface: Surface) {
        match surface {
            Surface::Level => graph.set_value(self.level, Vector2::x()),
            Surface::Stairs(risers) => graph.set_value(self.stairs, Vector2::new(1.0, risers.into())),
            Surface::Slope | Surface::Free => {}
        }
    }

    fn keep(&self, graph: &mut Graph, now: f64) {
        self.ends.iter().for_each(|end| graph.stamp(end.height, now));
        [self.level, self.stairs].into_iter().for_each(|tie| graph.stamp(tie, now));
    }
}

impl Footfalls {
    pub fn new(graph: &mut Graph) -> Result<Self, Error> {
        Ok(Self {
            last: [None; 2],
            placed: [None; 2],
            waiting: Vec::new(),
            open: VecDeque::new(),
            terrain: Terrain::default(),
            riser: ParameterPrior::new(prior::RISER, prior::RISER_SPREAD).add_to(graph)?,
        })
    }

    pub fn add(&mut self, graph: &mut Graph, footfall: Footfall) -> Result<(), Error> {
        let landmark = Landmark::new(graph, &footfall, self.last[footfall.foot])?;
        let last = self.last[footfall.foot].replace(landmark);
        let link = last.map(|last| Link::new(graph, [last, landmark], self.riser)).transpose()?;
        self.waiting.push((footfall, link));
        Ok(())
    }

    /// Judges all swings together, and ties their heights.
    pub fn tie_all(&mut self, graph: &mut Graph) {
        for (footfall, link) in std::mem::take(&mut self.waiting) {
            self.judge(graph, &footfall, link);
            self.tie_while(graph, |own| own.open.len() > MOST_OPEN);
        }
        self.tie_while(graph, |_| true);
    }

    /// Ties the heights as soon as their surface is sure.
    pub fn tie_live(&mut self, graph: &mut Graph, now: f64) {
        std::mem::take(&mut self.waiting)
            .into_iter()
            .for_each(|(footfall, link)| self.judge(graph, &footfall, link));
        self.keep(graph, now);
        let has_stopped = self.last.iter().flatten().all(|last| now - last.time > STOPPED);
        self.tie_while(graph, |own| own.terrain.is_sure() || own.open.len() > MOST_OPEN_LIVE || has_stopped);
    }

    /// Keeps what may yet be tied in a recursive estimator's graph.
    pub fn keep(&self, graph: &mut Graph, now: f64) {
        self.last.iter().flatten().for_each(|last| graph.stamp(last.height, now));
        self.open.iter().for_each(|link| link.keep(graph, now));
    }

    /// Gives the terrain the swing that leads to a footfall.
    fn judge(&mut self, graph: &Graph, footfall: &Footfall, link: Option<Link>) {
        let (state, last) = (footfall.point.moment.get(&graph.point()), self.placed[footfall.foot]);
        let position =
            (state.velocity.norm() < GLIDING).then(|| footfall.point.position(&graph.point()).xy());
        let sole = last.map_or(state.rotation.inverse() * Vector3::z(), |last| last.sole);
        self.placed[footfall.foot] = Some(Placement { position, sole });
        if let (Some(link), Some(from), Some(to)) = (link, last.and_then(|last| last.position), position) {
            self.terrain.add(&link.swing(graph, footfall, to - from, state.rotation * sole));
            self.open.push_back(link);
        }
    }

    fn tie_while(&mut self, graph: &mut Graph, is_due: impl Fn(&Self) -> bool) {
        while is_due(self)
            && let Some((link, surface)) = self.open.pop_front().zip(self.terrain.take_oldest())
        {
            link.tie(graph, surface);
        }
    }
}
