//! What the strides have in common.

use super::Stride;
use crate::body::Side;
use crate::result::{GaitMeasure, GaitSummary};
use crate::signal::averages::median;

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let values: Vec<f64> = values.collect();
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}

impl GaitMeasure {
    fn of(strides: &[Stride], measure: fn(&Stride) -> f64) -> Self {
        let of_side = |side: Side| mean(strides.iter().filter(|stride| stride.side == side).map(measure));
        let (left, right) = (of_side(Side::Left), of_side(Side::Right));
        let mean = mean(strides.iter().map(measure)).unwrap_or_default();
        let squares: f64 = strides.iter().map(|stride| (measure(stride) - mean).powi(2)).sum();
        let asymmetry = left.zip(right).map(|(left, right)| 2.0 * (left - right) / (left + right));
        let spread = (squares / (strides.len() - 1).max(1) as f64).sqrt();
        Self { mean, spread, left, right, asymmetry: asymmetry.filter(|share| share.is_finite()) }
    }
}

impl Stride {
    /// Those of some strides that means are taken over: without turns, unless the walk is mostly a curve, and
    /// without the half strides of starting and stopping, or two that were taken for one.
    pub fn typical(strides: &[Self]) -> Vec<Self> {
        /// The shares of the median length that one whole stride has.
        const WHOLE: std::ops::Range<f64> = 0.6..1.6;
        /// With a smaller share of straight strides, they do not stand for the walk.
        const STRAIGHT: f64 = 0.25;
        let straight_count = strides.iter().filter(|stride| !stride.is_turn()).count();
        let has_straight = straight_count as f64 >= STRAIGHT * strides.len() as f64;
        let straight = || strides.iter().copied().filter(|stride| !(has_straight && stride.is_turn()));
        let usual = median(straight().map(|stride| stride.length)).unwrap_or_default();
        straight().filter(|stride| WHOLE.contains(&(stride.length / usual))).collect()
    }
}

impl GaitSummary {
    pub(crate) fn of(all: &[Stride]) -> Option<Self> {
        let strides = Some(Stride::typical(all)).filter(|strides| !strides.is_empty())?;
        let duration = GaitMeasure::of(&strides, Stride::duration);
        Some(Self {
            strides: all.len(),
            turns: all.iter().filter(|stride| stride.is_turn()).count(),
            cadence: 2.0 * 60.0 / duration.mean,
            duration,
            length: GaitMeasure::of(&strides, |stride| stride.length),
            speed: GaitMeasure::of(&strides, Stride::speed),
            stance: GaitMeasure::of(&strides, Stride::stance),
            clearance: GaitMeasure::of(&strides, |stride| stride.clearance),
        })
    }
}
