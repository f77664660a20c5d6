//! What removed factors said about the variables that remain, in the form that the solver takes.

mod chart_change;
mod rooted;

use std::ops::Range;
use std::sync::OnceLock;

use faer::{Mat, MatRef};
use nalgebra::DVector;

use self::chart_change::ChartChange;
use crate::factor::Block;
use crate::linear::{Buffer, RIGHT_HAND_SIDES, dot, mirror, vectorized};
use crate::noise_scale::probe_sign;
use crate::recursive::RankedRoot;
use crate::values::Values;
use crate::{Error, VariableId};

/// A variable's x₀, and its rows in the prior.
#[derive(Debug)]
struct Anchor {
    value: Vec<f64>,
    rows: Range<usize>,
}

/// The cost c + gᵀd + ½ dᵀH d, with d = x ⊖ x₀.
#[derive(Debug)]
pub(crate) struct Marginal {
    /// Sorted.
    pub variables: Vec<VariableId>,
    anchors: Vec<Anchor>,
    /// The variable and tangent component that measure the gauge's motion, if there is a gauge.
    gauge: Option<(VariableId, usize)>,
    /// Each column of H, followed by that entry of g and of the probe of the noise scales.
    columns: Buffer,
    /// The diagonal of H before any cancellation.
    magnitudes: Vec<f64>,
    /// How many factors the graph had been given before it.
    pub place: u64,
    /// It takes a factorisation of H, which a window can do without.
    least: OnceLock<Least>,
}

/// What makes a prior's least cost zero, and how many directions it determines.
#[derive(Clone, Copy, Debug)]
struct Least {
    constant: f64,
    rank: usize,
}

impl Least {
    /// From the residual at the anchors.
    fn of(residual: &[f64]) -> Self {
        Self { constant: 0.5 * dot(residual, residual), rank: residual.len() }
    }
}

impl Marginal {
    /// A prior on sorted variables that is still to be [filled](Self::fill).
    ///
    /// The prior and later factors must agree on which directions are unobservable. Without a gauge to follow,
    /// that takes frozen linearisation points.
    pub fn on(variables: Vec<VariableId>, values: &mut Values, place: u64) -> Self {
        let gauge = variables.iter().find_map(|id| Some((*id, values.chart(*id).gauge_component?)));
        if gauge.is_none() {
            variables.iter().for_each(|id| values.freeze_if_stamped(*id));
        }
        let mut end = 0;
        let anchor = |id: &VariableId| {
            let start = end;
            end += values.chart(*id).dimension;
            Anchor { value: values.linearization_point(*id).to_vec(), rows: start..end }
        };
        let anchors = variables.iter().map(anchor).collect();
        let (columns, magnitudes) = (Buffer::default(), Vec::new());
        Self { variables, anchors, gauge, columns, magnitudes, place, least: OnceLock::new() }
    }

    /// Of H.
    fn size(&self) -> usize {
        self.anchors.last().map_or(0, |anchor| anchor.rows.end)
    }

    fn least(&self) -> Least {
        let residual =
            || root_of(&self.columns, &self.magnitudes).map_or(vec![f64::NAN], |(_, residual)| residual);
        *self.least.get_or_init(|| Least::of(&residual()))
    }

    /// c.
    pub fn constant(&self) -> f64 {
        self.least().constant
    }

    /// Of H.
    pub fn rank(&self) -> usize {
        self.least().rank
    }

    fn height(&self) -> usize {
        self.size() + RIGHT_HAND_SIDES
    }

    fn column(&self, index: usize) -> &[f64] {
        &self.columns[index * self.height()..][..self.height()]
    }

    /// Takes the lower triangle of a Schur complement at the current values.
    pub fn fill(&mut self, mut schur: Buffer, magnitudes: Vec<f64>, values: &Values) {
        let (size, height) = (self.size(), self.height());
        mirror(&mut schur, 0..size, size, height);
        (self.columns, self.magnitudes) = (schur, magnitudes);
        // Frozen variables have moved on from their anchors.
        let pull = self.times(&self.deviation(values));
        self.columns.chunks_exact_mut(height).zip(pull).for_each(|(column, pull)| column[size] -= pull);
    }

    /// Rids it of what is only rounding, which can make H indefinite.
    pub fn clean(&mut self) -> Result<(), Error> {
        let (size, height) = (self.size(), self.height());
        let (root, residual) = root_of(&self.columns, &self.magnitudes)?;
        let sides =
            |row: usize, side: usize| if side == 0 { residual[row] } else { probe_sign(u64::MAX >> 16, row) };
        let rows = Mat::from_fn(height, root.ncols(), |column, row| {
            if column < size { root[(column, row)] } else { sides(row, column - size) }
        });
        let square = &rows * root.transpose();
        for (index, column) in self.columns.chunks_exact_mut(height).take(size).enumerate() {
            column.copy_from_slice(square.col_as_slice(index));
        }
        self.least = Least::of(&residual).into();
        Ok(())
    }

    fn deviation(&self, values: &Values) -> Vec<f64> {
        let mut deviation = vec![0.0; self.size()];
        for (id, Anchor { value, rows }) in self.variables.iter().zip(&self.anchors) {
            if value != values.storage(*id) {
                (values.chart(*id).local)(value, values.storage(*id), &mut deviation[rows.clone()]);
            }
        }
        deviation
    }

    /// H times a vector.
    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; vector.len()];
        vectorized(
            #[inline(always)]
            || {
                for (index, weight) in vector.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                    product
                        .iter_mut()
                        .zip(self.column(index))
                        .for_each(|(sum, entry)| *sum += entry * weight);
                }
            },
        );
        product
    }

    /// The cost without c, and its gradient by d.
    fn cost_and_gradient(&self, values: &Values) -> (f64, Vec<f64>) {
        let deviation = self.deviation(values);
        let (mut gradient, mut cost) = (self.times(&deviation), 0.0);
        for (index, (entry, deviation)) in gradient.iter_mut().zip(deviation).enumerate() {
            let at_anchor = self.column(index)[self.size()];
            cost += (at_anchor + 0.5 * *entry) * deviation;
            *entry += at_anchor;
        }
        (cost, gradient)
    }

    pub fn cost(&self, values: &Values) -> f64 {
        self.constant() + self.cost_and_gradient(values).0
    }

    fn index_of(&self, id: VariableId) -> usize {
        self.variables.partition_point(|other| *other < id)
    }

    /// The rows of some variables, in their order.
    fn runs(&self, blocks: &[Block]) -> Vec<Range<usize>> {
        let mut runs: Vec<Range<usize>> = Vec::new();
        for Anchor { rows, .. } in blocks.iter().map(|block| &self.anchors[self.index_of(block.variable)]) {
            match runs.last_mut().filter(|last| last.end == rows.start) {
                Some(last) => last.end = rows.end,
                None => runs.push(rows.clone()),
            }
        }
        runs
    }

    /// Writes the lower triangle of the normal equations at the current values, over the variables of `blocks`.
    /// Returns the cost without c.
    pub fn linearize(&self, values: &Values, blocks: &[Block], square: &mut [f64]) -> f64 {
        let (cost, gradient) = self.cost_and_gradient(values);
        let runs = self.runs(blocks);
        let height = runs.iter().map(Range::len).sum::<usize>() + RIGHT_HAND_SIDES;
        for (mut column, source) in square.chunks_exact_mut(height).zip(runs.iter().cloned().flatten()) {
            let own = self.column(source);
            for run in &runs {
                let entries;
                (entries, column) = column.split_at_mut(run.len());
                entries.copy_from_slice(&own[run.clone()]);
            }
            column.copy_from_slice(&[gradient[source], own[self.size() + 1]]);
        }

        let change = |(id, anchor): (&VariableId, &Anchor)| {
            ChartChange::of(
                &values.chart(*id).local_jacobian(&anchor.value, values.linearization_point(*id))?,
            )
        };
        let changes: Vec<Option<ChartChange>> =
            self.variables.iter().zip(&self.anchors).map(change).collect();
        let mut gauge = self.gauge_share(values, blocks, &changes, &gradient);
        for block in blocks {
            let Some(change) = &changes[self.index_of(block.variable)] else { continue };
            change.apply_to_square(square, height, block.column as usize);
            gauge.iter_mut().for_each(|gauge| change.apply_to_gradient(&mut gauge.column[block.columns()]));
        }
        gauge.iter().for_each(|gauge| gauge.add_to(square));
        cost
    }

    /// The gauge's direction n moves with the estimate, and J n must stay the J n₀ that it was. So the column
    /// of the gauge's component gets what the other columns have lost of that.
    fn gauge_share(
        &self,
        values: &Values,
        blocks: &[Block],
        changes: &[Option<ChartChange>],
        gradient: &[f64],
    ) -> Option<GaugeShare> {
        let (id, component) = self.gauge?;
        let place = blocks.iter().find(|block| block.variable == id)?.column as usize + component;
        let mut lost = DVector::zeros(self.size());
        for ((id, Anchor { value, rows }), change) in self.variables.iter().zip(&self.anchors).zip(changes) {
            let (chart, now) = (values.chart(*id), values.linearization_point(*id));
            let mut direction = chart.gauge(now);
            change.iter().for_each(|change| change.apply_to_step(&mut direction));
            lost.rows_mut(rows.start, rows.len()).copy_from(&(chart.gauge(value) - direction));
        }
        let (lost, pull) = (lost.as_slice(), self.times(lost.as_slice()));
        let probe: Vec<f64> = (0..self.size()).map(|index| self.column(index)[self.size() + 1]).collect();
        let rows = self.runs(blocks).into_iter().flatten();
        let column = rows.map(|row| pull[row]).chain([dot(lost, gradient), dot(lost, &probe)]).collect();
        Some(GaugeShare { place, column, corner: dot(lost, &pull) })
    }
}

/// What is added to one row and column of the normal equations, and once more to their common entry.
struct GaugeShare {
    place: usize,
    column: Vec<f64>,
    corner: f64,
}

impl GaugeShare {
    fn add_to(&self, square: &mut [f64]) {
        let height = self.column.len();
        for (index, entry) in self.column.iter().enumerate() {
            square[self.place * height + index] += entry;
            square[index * height + self.place] += entry;
        }
        square[self.place * (height + 1)] += self.corner;
    }
}

/// Jᵀ and r with JᵀJ = H and Jᵀr = g, from a prior's columns. J has one row per determined direction.
pub(crate) fn root_of(columns: &[f64], magnitudes: &[f64]) -> Result<(Mat<f64>, Vec<f64>), Error> {
    let (size, height) = (magnitudes.len(), magnitudes.len() + RIGHT_HAND_SIDES);
    let columns = MatRef::from_column_major_slice(&columns[..size * height], height, size);
    let root = RankedRoot::new(columns.subrows(0, size), magnitudes)?;
    Ok((root.transposed(), root.solve(columns.subrows(size, 1).transpose()).col_as_slice(0).to_vec()))
}
