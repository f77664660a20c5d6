//! Something that a person did again and again: its angles over the cycle, and the measures of each cycle.

use kinegraph_models::Side;
use kinegraph_models::biomechanics::{AngleSeries, StrideKind};

use super::moments::Moments;

/// A cycle is sampled at each percent, from 0 to 100.
pub(crate) const POINTS: usize = 101;
/// The least deviation of an angle's course, in degrees. A segment's angles state none.
const LEAST_COURSE: f64 = 0.5;
/// The least deviation of its zero: that by which a person's standing posture differs from day to day.
const LEAST_ZERO: f64 = 2.0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Activity {
    Gait(StrideKind),
    /// To and fro in one angle, such as `elbow_r_flexion`.
    Repeated(String),
}

impl Activity {
    pub fn name(&self) -> &str {
        match self {
            Self::Gait(kind) => kind.name(),
            Self::Repeated(angle) => angle,
        }
    }
}

/// The standard deviations of an error that no number of cycles averages out.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Systematic {
    /// Of the part that each take has.
    pub course: f64,
    /// Of the part that is the same for as long as the sensors stay in place.
    pub zero: f64,
}

/// One number for each cycle of one side, such as a stride's length or a knee's range.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    /// Such as `stride_length` or `knee_flexion_range`.
    pub name: String,
    pub unit: &'static str,
    pub side: Side,
    pub values: Moments,
    course: Moments,
    zero: Moments,
}

impl Measure {
    pub fn systematic(&self) -> Systematic {
        Systematic { course: self.course.mean(), zero: self.zero.mean() }
    }

    /// Whether it changes with the posture that angles count from.
    pub fn counts_from_zero(&self) -> bool {
        self.unit == "°" && self.zero.mean() > 0.0
    }
}

/// One angle through one cycle.
#[derive(Clone, Debug)]
pub(crate) struct Cycle {
    /// On the result's clock, in s.
    pub start: f64,
    pub degrees: [f32; POINTS],
}

/// One angle of one side, through all cycles.
#[derive(Clone, Debug)]
pub(crate) struct AngleCycles {
    /// Without its side, such as `knee_flexion`.
    pub name: String,
    pub side: Side,
    pub points: Vec<Moments>,
    /// The first ones, as many as were asked for.
    pub cycles: Vec<Cycle>,
}

impl AngleCycles {
    pub fn means(&self) -> impl Iterator<Item = f64> {
        self.points.iter().map(Moments::mean)
    }
}

/// One angle between two times.
pub(super) struct Excerpt<'a> {
    pub times: &'a [f64],
    pub series: &'a AngleSeries,
    pub span: [f64; 2],
    /// −1 for an angle that is to be mirrored.
    pub sign: f64,
}

impl Excerpt<'_> {
    fn rows(&self) -> std::ops::Range<usize> {
        self.times.partition_point(|time| *time < self.span[0])
            ..self.times.partition_point(|time| *time <= self.span[1])
    }

    /// By linear interpolation.
    fn normalised(&self) -> [f64; POINTS] {
        let (times, degrees, [start, end]) = (self.times, &self.series.degrees, self.span);
        std::array::from_fn(|point| {
            let time = start + (end - start) * point as f64 / (POINTS - 1) as f64;
            let next = times.partition_point(|other| *other < time).clamp(1, times.len() - 1);
            let part = (time - times[next - 1]) / (times[next] - times[next - 1]);
            self.sign * (degrees[next - 1] * (1.0 - part) + degrees[next] * part)
        })
    }

    fn systematic(&self) -> Systematic {
        let mean = |values: &[f64]| {
            values.get(self.rows()).map(|values| Moments::from_iter(values.iter().copied()).mean())
        };
        let AngleSeries { deviations, zero_deviations, course_deviations, .. } = self.series;
        Systematic {
            course: mean(course_deviations).unwrap_or_default().max(LEAST_COURSE),
            zero: mean(zero_deviations).or(mean(deviations)).unwrap_or_default().max(LEAST_ZERO),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Movement {
    pub activity: Activity,
    /// The name of the outcome that it was found in.
    pub source: String,
    pub angles: Vec<AngleCycles>,
    pub measures: Vec<Measure>,
}

/// The item that passes a test, which is added if there is none.
pub(super) fn entry<T>(
    items: &mut Vec<T>,
    is_wanted: impl Fn(&T) -> bool,
    new: impl FnOnce() -> T,
) -> &mut T {
    let index = items.iter().position(is_wanted).unwrap_or(items.len());
    items.extend((index == items.len()).then(new));
    &mut items[index]
}

impl Movement {
    pub fn new(activity: Activity, source: &str) -> Self {
        Self { activity, source: source.to_owned(), angles: Vec::new(), measures: Vec::new() }
    }

    pub fn angle(&self, name: &str, side: Side) -> Option<&AngleCycles> {
        self.angles.iter().find(|angle| angle.name == name && angle.side == side)
    }

    pub fn measure(&self, name: &str, side: Side) -> Option<&Measure> {
        self.measures.iter().find(|measure| measure.name == name && measure.side == side)
    }

    /// How many cycles its first angle has.
    pub fn count(&self) -> usize {
        self.angles.first().map_or(0, |angle| angle.points[0].count())
    }

    /// The mean range of its first angle, in degrees.
    pub fn range(&self) -> f64 {
        let range =
            self.angles.first().and_then(|angle| self.measure(&format!("{}_range", angle.name), angle.side));
        range.map_or(0.0, |range| range.values.mean())
    }

    fn angle_mut(&mut self, name: &str, side: Side) -> &mut AngleCycles {
        let points = || vec![Moments::default(); POINTS];
        let new = || AngleCycles { name: name.to_owned(), side, points: points(), cycles: Vec::new() };
        entry(&mut self.angles, |angle| angle.name == name && angle.side == side, new)
    }

    fn measure_mut(&mut self, name: &str, unit: &'static str, side: Side) -> &mut Measure {
        let none = Moments::default();
        let new = || Measure { name: name.to_owned(), unit, side, values: none, course: none, zero: none };
        entry(&mut self.measures, |measure| measure.name == name && measure.side == side, new)
    }

    pub(super) fn add_value(
        &mut self,
        name: &str,
        unit: &'static str,
        side: Side,
        value: f64,
        error: Systematic,
    ) {
        let measure = self.measure_mut(name, unit, side);
        measure.values.add(value);
        measure.course.add(error.course);
        measure.zero.add(error.zero);
    }

    /// Adds one cycle of an angle, with its mean, extremes and range. Its curve is kept if fewer than `kept` are.
    pub(super) fn add_cycle(&mut self, name: &str, side: Side, excerpt: &Excerpt, kept: usize) {
        let (degrees, error) = (excerpt.normalised(), excerpt.systematic());
        let angle = self.angle_mut(name, side);
        angle.points.iter_mut().zip(degrees).for_each(|(point, value)| point.add(value));
        if angle.cycles.len() < kept {
            angle.cycles.push(Cycle { start: excerpt.span[0], degrees: degrees.map(|value| value as f32) });
        }
        let samples =
            || excerpt.series.degrees[excerpt.rows()].iter().map(|value| excerpt.sign * value).chain(degrees);
        let (least, most) =
            (samples().fold(f64::INFINITY, f64::min), samples().fold(f64::NEG_INFINITY, f64::max));
        for (ending, value) in [("mean", Moments::from_iter(degrees).mean()), ("min", least), ("max", most)] {
            self.add_value(&format!("{name}_{ending}"), "°", side, value, error);
        }
        self.add_value(&format!("{name}_range"), "°", side, most - least, Systematic { zero: 0.0, ..error });
    }

    /// Takes in the cycles of another take.
    pub(super) fn merge(&mut self, other: &Self) {
        for angle in &other.angles {
            let own = self.angle_mut(&angle.name, angle.side);
            own.points.iter_mut().zip(&angle.points).for_each(|(own, other)| own.merge(other));
        }
        for measure in &other.measures {
            let own = self.measure_mut(&measure.name, measure.unit, measure.side);
            own.values.merge(&measure.values);
            own.course.merge(&measure.course);
            own.zero.merge(&measure.zero);
        }
    }
}
