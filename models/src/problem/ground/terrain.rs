//! What each stride went over: a level floor, stairs, a slope, or something else.
//!
//! A stride's rise holds a drift that repeats with every stride, and the pitch of its sole holds a habit. So neither
//! tells a slope by itself. Each hypothesis is a sequence of surfaces, with a Kalman filter over the drift, the habits,
//! the slope and the riser, and the likeliest few are followed (Reid 1979, IEEE Trans Autom Control 24).

use std::collections::VecDeque;

use nalgebra::{Matrix6, Vector2, Vector6};

use crate::priors::ground::{self as prior, terrain};

/// The hypotheses that are kept for each surface.
const KEPT: usize = 3;
/// The most risers in a stride.
const MOST_RISERS: i8 = 4;

/// The rows of a filter's state. The drift is in multiples of [`Swing::drift`].
const DRIFT: usize = 0;
/// Of the ground's height by x and y, so that a slope is the same one after a turn.
const GRADIENT: usize = 1;
const RISER: usize = 3;
/// One for each foot.
const HABIT: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Surface {
    Level,
    /// With the count of risers, which is negative downwards.
    Stairs(i8),
    Slope,
    /// A kerb, a stool, or a stride that was badly measured.
    Free,
}

impl Surface {
    /// −ln of the probability that it follows another.
    fn cost_after(self, last: Self) -> f64 {
        let probability = match (last, self) {
            (_, Self::Free) => terrain::FREE,
            (Self::Stairs(_), Self::Stairs(_) | Self::Level) => terrain::ON_STAIRS,
            (Self::Level, Self::Level) | (Self::Slope, Self::Slope) => 1.0,
            _ => terrain::CHANGE,
        };
        -probability.ln()
    }
}

/// From one footfall to the same foot's next, as it is estimated before anything ties their heights.
#[derive(Clone, Copy, Debug)]
pub(super) struct Swing {
    /// 0 or 1.
    pub foot: usize,
    /// Along the ground and upwards, in m.
    pub travel: Vector2<f64>,
    pub rise: f64,
    /// The standard deviation of the error of the rise that repeats, in m.
    pub drift: f64,
    /// That of the rest.
    pub noise: f64,
    /// How far the sole slopes up along the stride, against that foot's first footfall, in rad.
    pub pitch: f64,
}

#[derive(Clone)]
struct Hypothesis {
    /// Of the swings that have not been taken out.
    surfaces: VecDeque<Surface>,
    /// The last that was not [`Surface::Free`].
    last: Surface,
    mean: Vector6<f64>,
    covariance: Matrix6<f64>,
    /// −ln of its probability, up to a constant.
    cost: f64,
}

fn unit(row: usize) -> Vector6<f64> {
    Vector6::ith(row, 1.0)
}

/// The row that gives the rise of a slope over some way.
fn along(way: Vector2<f64>) -> Vector6<f64> {
    unit(GRADIENT) * way.x + unit(GRADIENT + 1) * way.y
}

impl Hypothesis {
    fn new() -> Self {
        let deviations = Vector6::new(
            1.0,
            terrain::GRADE,
            terrain::GRADE,
            prior::RISER_SPREAD,
            terrain::HABIT,
            terrain::HABIT,
        );
        Self {
            surfaces: VecDeque::new(),
            last: Surface::Level,
            mean: unit(RISER) * prior::RISER,
            covariance: Matrix6::from_diagonal(&deviations.component_mul(&deviations)),
            cost: 0.0,
        }
    }

    /// Takes in a measurement of `row` · state, whose error has a Student distribution.
    fn measure(&mut self, row: Vector6<f64>, measured: f64, deviation: f64) {
        let (miss, spread) = (measured - row.dot(&self.mean), self.covariance * row);
        let variance = row.dot(&spread) + deviation * deviation;
        let tail = miss * miss / (variance * terrain::TAILS);
        self.cost += 0.5 * (variance.ln() + (terrain::TAILS + 1.0) * tail.ln_1p());
        let gain = spread / (variance + tail * deviation * deviation);
        self.mean += gain * miss;
        self.covariance -= gain * spread.transpose();
    }

    /// The same on a slope that has nothing to do with any before.
    fn with_new_grade(&self) -> Self {
        let mut next = self.clone();
        for row in [GRADIENT, GRADIENT + 1] {
            next.mean[row] = 0.0;
            next.covariance.fill_row(row, 0.0);
            next.covariance.fill_column(row, 0.0);
            next.covariance[(row, row)] = terrain::GRADE.powi(2);
        }
        Self { last: Surface::Level, ..next }
    }

    /// The same after one more swing, unless that leaves it on a slope too gentle to tell from the level.
    fn over(&self, surface: Surface, swing: &Swing) -> Option<Self> {
        let mut next = self.clone();
        next.cost += surface.cost_after(self.last);
        next.covariance += Matrix6::from_diagonal(&terrain::WALKS.map(|walk| walk * walk).into());
        let noise = swing.noise.hypot(terrain::UNREPEATED * swing.drift);
        let (climb, grade, noise) = match surface {
            Surface::Level => (Vector6::zeros(), Vector6::zeros(), noise),
            Surface::Stairs(risers) => (unit(RISER) * f64::from(risers), Vector6::zeros(), noise),
            Surface::Slope => {
                (along(swing.travel), along(swing.travel.try_normalize(0.0).unwrap_or_default()), noise)
            }
            Surface::Free => (Vector6::zeros(), Vector6::zeros(), terrain::FREE_RISE),
        };
        next.measure(unit(DRIFT) * swing.drift + climb, swing.rise, noise);
        next.measure(unit(HABIT + swing.foot) + grade, swing.pitch, terrain::PITCH);
        next.surfaces.push_back(surface);
        if surface != Surface::Free {
            next.last = surface;
        }
        (surface != Surface::Slope || next.mean.fixed_rows::<2>(GRADIENT).norm() > terrain::LEAST_GRADE)
            .then_some(next)
    }

    fn successors(&self, swing: &Swing) -> impl Iterator<Item = Self> {
        let stairs = (1..=MOST_RISERS).flat_map(|risers| [risers, -risers]).map(Surface::Stairs);
        let same_slope = (self.last == Surface::Slope).then_some(Surface::Slope);
        let surfaces = [Surface::Level, Surface::Free].into_iter().chain(stairs).chain(same_slope);
        surfaces
            .filter_map(|surface| self.over(surface, swing))
            .chain(self.with_new_grade().over(Surface::Slope, swing))
    }
}

/// The hypotheses, with the likeliest first.
pub(super) struct Terrain(Vec<Hypothesis>);

impl Default for Terrain {
    fn default() -> Self {
        let sloping =
            Hypothesis { last: Surface::Slope, cost: -terrain::FIRST_SLOPE.ln(), ..Hypothesis::new() };
        Self(vec![Hypothesis::new(), sloping])
    }
}

impl Terrain {
    pub fn add(&mut self, swing: &Swing) {
        let mut all: Vec<Hypothesis> =
            self.0.iter().flat_map(|hypothesis| hypothesis.successors(swing)).collect();
        all.sort_by(|left, right| left.cost.total_cmp(&right.cost));
        self.0.clear();
        for hypothesis in all {
            let is_alike = |other: &&Hypothesis| other.last == hypothesis.last;
            if self.0.iter().filter(is_alike).count() < KEPT {
                self.0.push(hypothesis);
            }
        }
    }

    /// Whether no hypothesis that is nearly as likely has another surface for the oldest swing.
    pub fn is_sure(&self) -> bool {
        let best = &self.0[0];
        let mut rivals = self.0.iter().filter(|other| other.cost < best.cost + terrain::SURE);
        rivals.all(|other| other.surfaces.front() == best.surfaces.front())
    }

    /// Takes out the oldest swing, and gives its likeliest surface.
    pub fn take_oldest(&mut self) -> Option<Surface> {
        let surface = self.0[0].surfaces.front().copied();
        self.0.iter_mut().for_each(|hypothesis| _ = hypothesis.surfaces.pop_front());
        surface
    }
}
