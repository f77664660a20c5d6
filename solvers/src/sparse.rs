//! The linearised problem as nalgebra-sparse matrices, for users' own analysis.

use std::collections::BTreeMap;
use std::ops::Range;

use nalgebra::DVector;
use nalgebra_sparse::{CooMatrix, CsrMatrix};

use crate::linear::System;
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
        system.linearize(self);
        let mut columns: BTreeMap<_, _> = system.variables.iter().map(|id| (*id, 0..0)).collect();
        let mut width = 0;
        for (id, range) in &mut columns {
            *range = width..width + self.values.chart(*id).dimension;
            width = range.end;
        }

        let height = system.factors.iter().map(|factor| system.rows(factor).len()).sum();
        let (mut jacobian, mut residual) = (CooMatrix::new(height, width), Vec::new());
        for factor in &system.factors {
            for row in system.rows(factor) {
                for block in system.blocks(factor) {
                    for (column, entry) in columns[&block.variable].clone().zip(&row[block.columns()]) {
                        jacobian.push(residual.len(), column, *entry);
                    }
                }
                residual.push(row[factor.columns]);
            }
        }
        SparseSystem { jacobian: CsrMatrix::from(&jacobian), residual: residual.into(), columns }
    }
}
