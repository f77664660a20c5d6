//! The linearised problem as nalgebra-sparse matrices, for users' own analysis.

use std::collections::BTreeMap;
use std::ops::Range;

use nalgebra::DVector;
use nalgebra_sparse::{CooMatrix, CsrMatrix};

use crate::factor::Block;
use crate::linear::{RIGHT_HAND_SIDES, System, Weights};
use crate::marginal::root_of;
use crate::{Graph, VariableId};

/// A graph linearised at its current estimate, whitened and with robust weights applied.
/// Rows follow the order of the factors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SparseSystem {
    /// J.
    pub jacobian: CsrMatrix<f64>,
    /// r.
    pub residual: DVector<f64>,
    /// The columns of each free variable.
    pub columns: BTreeMap<VariableId, Range<usize>>,
}

impl SparseSystem {
    /// JᵀJ.
    pub fn information(&self) -> CsrMatrix<f64> {
        self.jacobian.transpose() * &self.jacobian
    }
}

impl Graph {
    /// Linearises every factor at the current estimate.
    pub fn sparse_system(&self) -> SparseSystem {
        let mut system = System::new(self, &[]);
        system.linearize(self.scope(), Weights::Renewed);
        let mut columns: BTreeMap<_, _> = system.variables.iter().map(|id| (*id, 0..0)).collect();
        let mut width = 0;
        for (id, range) in &mut columns {
            *range = width..width + self.values.chart(*id).dimension;
            width = range.end;
        }

        let (mut entries, mut residual) = (Vec::new(), Vec::new());
        let mut add_row = |blocks: &[Block], row: &[f64], value: f64| {
            for block in blocks {
                let placed = columns[&block.variable].clone().zip(&row[block.columns()]);
                entries.extend(placed.map(|(column, entry)| (residual.len(), column, *entry)));
            }
            residual.push(value);
        };
        let mut factors = system.factors.iter().zip(self.entries()).peekable();
        for prior in system.priors.iter().zip(&self.priors).map(Some).chain([None]) {
            let place = prior.map_or(u64::MAX, |(_, prior)| prior.place);
            while let Some((factor, _)) = factors.next_if(|(_, entry)| entry.id.number < place) {
                system.rows(factor).for_each(|row| add_row(system.blocks(factor), row, row[factor.columns]));
            }
            let Some((prior, _)) = prior else { break };
            let diagonal =
                (0..prior.size - RIGHT_HAND_SIDES).map(|row| prior.entries[row * (prior.size + 1)]);
            match root_of(&prior.entries, &diagonal.collect::<Vec<_>>()) {
                Ok((rows, values)) => {
                    (0..)
                        .zip(values)
                        .for_each(|(row, value)| add_row(&prior.blocks, rows.col_as_slice(row), value));
                }
                Err(_) => add_row(&[], &[], f64::NAN),
            }
        }
        let mut jacobian = CooMatrix::new(residual.len(), width);
        entries.into_iter().for_each(|(row, column, entry)| jacobian.push(row, column, entry));
        SparseSystem { jacobian: CsrMatrix::from(&jacobian), residual: residual.into(), columns }
    }
}
