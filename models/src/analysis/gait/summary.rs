//! What the strides have in common.

use super::Stride;
use crate::body::Side;
use crate::result::{GaitMeasure, GaitSummary};
use crate::result::{StrideKind, Summary};
use crate::signal::averages::median;

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let values: Vec<f64> = values.collect();
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}

impl GaitMeasure {
    /// Over the strides that have it. `None` if none has.
    fn of_some(strides: &[Stride], measure: impl Fn(&Stride) -> Option<f64>) -> Option<Self> {
        let of_side =
            |side: Side| mean(strides.iter().filter(|stride| stride.side == side).filter_map(&measure));
        let (left, right) = (of_side(Side::Left), of_side(Side::Right));
        let values: Vec<f64> = strides.iter().filter_map(&measure).collect();
        let mean = mean(values.iter().copied())?;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        let asymmetry = left.zip(right).map(|(left, right)| 2.0 * (left - right) / (left + right));
        let spread = (squares / (values.len() - 1).max(1) as f64).sqrt();
        Some(Self { mean, spread, left, right, asymmetry: asymmetry.filter(|share| share.is_finite()) })
    }

    fn of(strides: &[Stride], measure: fn(&Stride) -> f64) -> Self {
        Self::of_some(strides, |stride| Some(measure(stride))).unwrap_or_default()
    }
}

impl Stride {
    /// Some strides by their kind, with the commonest first.
    pub fn by_kind(strides: &[Self]) -> Vec<Vec<Self>> {
        let mut sorted = strides.to_vec();
        sorted.sort_by_key(|stride| stride.kind);
        let mut kinds: Vec<Vec<Self>> =
            sorted.chunk_by(|left, right| left.kind == right.kind).map(Vec::from).collect();
        kinds.sort_by_key(|strides| std::cmp::Reverse(strides.len()));
        kinds
    }

    /// Those of some strides that means are taken over. They are of the commonest kind, without turns unless the walk is
    /// mostly a curve, and without the half strides of starting and stopping, or two that were taken for one.
    pub fn typical(strides: &[Self]) -> Vec<Self> {
        /// The shares of the median length, and on stairs of the median rise, that one whole stride has.
        const WHOLE: std::ops::Range<f64> = 0.6..1.6;
        /// With a smaller share of straight strides, they do not stand for the walk.
        const STRAIGHT: f64 = 0.25;
        let strides = Self::by_kind(strides).into_iter().next().unwrap_or_default();
        let straight_count = strides.iter().filter(|stride| !stride.is_turn()).count();
        let has_straight = straight_count as f64 >= STRAIGHT * strides.len() as f64;
        let straight = || strides.iter().copied().filter(|stride| !(has_straight && stride.is_turn()));
        let usual = median(straight().map(|stride| stride.length)).unwrap_or_default();
        let usual_rise = median(straight().map(|stride| stride.rise)).unwrap_or_default();
        let is_whole = |stride: &Self| {
            WHOLE.contains(&(stride.length / usual))
                && (!stride.kind.is_on_stairs() || WHOLE.contains(&(stride.rise / usual_rise)))
        };
        straight().filter(is_whole).collect()
    }
}

impl GaitSummary {
    fn of(all: &[Stride]) -> Option<Self> {
        let strides = Some(Stride::typical(all)).filter(|strides| !strides.is_empty())?;
        let (kind, duration) = (strides[0].kind, GaitMeasure::of(&strides, Stride::duration));
        let (runs, climbs) = (kind == StrideKind::Run, kind.is_on_stairs());
        Some(Self {
            strides: all.len(),
            turns: all.iter().filter(|stride| stride.is_turn()).count(),
            cadence: 2.0 * 60.0 / duration.mean,
            duration,
            length: GaitMeasure::of(&strides, |stride| stride.length),
            speed: GaitMeasure::of(&strides, Stride::speed),
            stance: GaitMeasure::of(&strides, Stride::stance),
            clearance: GaitMeasure::of(&strides, |stride| stride.clearance),
            kind,
            rise: climbs.then(|| GaitMeasure::of(&strides, |stride| stride.rise)),
            step_length: GaitMeasure::of_some(&strides, |stride| stride.step_length),
            step_width: GaitMeasure::of_some(&strides, |stride| stride.step_width),
            contact_time: runs.then(|| GaitMeasure::of(&strides, Stride::contact_time)),
            flight_time: GaitMeasure::of_some(&strides, |stride| stride.flight_time).filter(|_| runs),
            double_support: GaitMeasure::of_some(&strides, |stride| stride.double_support).filter(|_| !runs),
        })
    }
}

impl Summary {
    pub(crate) fn set_gait(&mut self, strides: &[Stride]) {
        self.gait = GaitSummary::of(strides);
        let kinds = Stride::by_kind(strides);
        self.gait_by_kind = kinds
            .iter()
            .filter_map(|strides| GaitSummary::of(strides))
            .map(|gait| (gait.kind.name().to_owned(), gait))
            .collect();
    }
}
