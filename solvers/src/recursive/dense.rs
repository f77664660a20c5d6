//! Dense pieces of marginalisation and of the filters.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt_pivoting::factor as pivoting;
use faer::{Mat, MatRef, Par};

use crate::factor::Block;
use crate::graph::Entry;
use crate::{Error, Graph, VariableId};

/// Information below this share of a diagonal entry is rounding.
pub(super) const ROUNDING: f64 = 1e-13;

/// One factor's whitened rows \[J | r\], transposed, with J over the given free variables.
/// No robust weight is applied.
pub(super) fn linearize(graph: &Graph, entry: &Entry, variables: &[VariableId]) -> Mat<f64> {
    let mut blocks = Vec::new();
    let stride = Block::lay_out(variables.iter().copied(), &graph.values, &mut blocks) + 1;
    let [mut raw, mut rows] = [(); 2].map(|()| vec![0.0; entry.factor.dimension() * stride]);
    entry.linearize(graph, &blocks, &mut raw, stride);
    entry.noise.whiten_rows(&raw, &mut rows, stride, 1.0, &graph.scales);
    MatRef::from_column_major_slice(&rows, stride, entry.factor.dimension()).to_owned()
}

/// Consecutive ranges of rows for some variables.
#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    pub variables: Vec<(VariableId, Range<usize>)>,
}

impl Layout {
    pub fn size(&self) -> usize {
        self.variables.last().map_or(0, |(_, rows)| rows.end)
    }

    pub fn push(&mut self, graph: &Graph, id: VariableId) {
        self.variables.push((id, self.size()..self.size() + graph.values.chart(id).dimension));
    }

    pub fn of(graph: &Graph, ids: impl IntoIterator<Item = VariableId>) -> Self {
        let mut layout = Self::default();
        ids.into_iter().for_each(|id| layout.push(graph, id));
        layout
    }

    pub fn find(&self, id: VariableId) -> Option<Range<usize>> {
        self.variables.iter().find(|(other, _)| *other == id).map(|(_, rows)| rows.clone())
    }

    /// The rows of several variables, in the order given.
    pub fn rows(&self, ids: &[VariableId]) -> Result<Vec<usize>, Error> {
        Ok(ids
            .iter()
            .map(|id| self.find(*id))
            .collect::<Option<Vec<_>>>()
            .ok_or(Error::UnknownKey)?
            .into_iter()
            .flatten()
            .collect())
    }
}

pub(super) fn pick(matrix: MatRef<f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |row, column| matrix[(rows[row], columns[column])])
}

pub(super) fn pick_rows(matrix: MatRef<f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), matrix.ncols(), |row, column| matrix[(rows[row], column)])
}

/// A square root of a symmetric matrix H, given by its lower triangle, that may be singular, by Cholesky with pivoting.
pub(crate) struct RankedRoot {
    /// L, with one column per determined direction. L Lᵀ is H, scaled and permuted.
    lower: Mat<f64>,
    order: Vec<usize>,
    scales: Vec<f64>,
}

impl RankedRoot {
    /// `diagonal` is the size that each entry had before any cancellation, which tells how much of
    /// what remains is rounding.
    pub fn new(matrix: MatRef<f64>, diagonal: &[f64]) -> Result<Self, Error> {
        let size = matrix.nrows();
        let scales: Vec<f64> =
            diagonal.iter().map(|entry| if *entry > 0.0 { entry.sqrt() } else { 1.0 }).collect();
        let (mut lower, shrink): (_, Vec<f64>) =
            (matrix.to_owned(), scales.iter().map(|scale| scale.recip()).collect());
        for column in 0..size {
            let entries = &mut lower.col_as_slice_mut(column)[column..];
            entries
                .iter_mut()
                .zip(&shrink[column..])
                .for_each(|(entry, factor)| *entry *= factor * shrink[column]);
            if !entries[0].is_finite() {
                return Err(Error::NotFinite);
            }
            entries[0] = entries[0].max(0.0);
        }
        let (mut order, mut inverse_order): (Vec<usize>, Vec<usize>) = ((0..size).collect(), vec![0; size]);
        let mut rank = 0;
        if (0..size).any(|index| lower[(index, index)] > ROUNDING) {
            let mut scratch = MemBuffer::new(pivoting::cholesky_in_place_scratch::<usize, f64>(
                size,
                Par::Seq,
                Default::default(),
            ));
            let outcome = pivoting::cholesky_in_place(
                lower.as_mut(),
                &mut order,
                &mut inverse_order,
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            );
            rank = (0..outcome.map_err(|_| Error::NotFinite)?.0.rank)
                .take_while(|index| lower[(*index, *index)].powi(2) > ROUNDING)
                .count();
        }
        lower.truncate(size, rank);
        Ok(Self { lower, order, scales })
    }

    /// Aᵀ, with AᵀA = H.
    pub fn transposed(&self) -> Mat<f64> {
        let mut root = Mat::zeros(self.lower.nrows(), self.lower.ncols());
        for column in 0..self.lower.ncols() {
            let (source, target) = (self.lower.col_as_slice(column), root.col_as_slice_mut(column));
            self.order
                .iter()
                .zip(source)
                .skip(column)
                .for_each(|(original, entry)| target[*original] = entry * self.scales[*original]);
        }
        root
    }

    /// The X with Aᵀ X = B, for a B in the range of H.
    pub fn solve(&self, right: MatRef<f64>) -> Mat<f64> {
        let rank = self.lower.ncols();
        let mut solved = Mat::from_fn(rank, right.ncols(), |row, column| {
            right[(self.order[row], column)] / self.scales[self.order[row]]
        });
        self.lower.subrows(0, rank).solve_lower_triangular_in_place(solved.as_mut());
        solved
    }
}
