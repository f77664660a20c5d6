//! A prior as an ordinary factor, which is how a filter takes it.

use faer::{ColRef, Mat};

use super::{Anchor, Marginal, root_of};
use crate::{Error, Evaluation, Factor, Point, VariableId};

/// r = r₀ + A · (x ⊖ x₀)
struct Rooted {
    variables: Vec<VariableId>,
    anchors: Vec<Anchor>,
    /// Aᵀ.
    transposed: Mat<f64>,
    offset: Vec<f64>,
}

impl Factor for Rooted {
    fn variables(&self) -> Vec<VariableId> {
        self.variables.clone()
    }

    fn dimension(&self) -> usize {
        self.offset.len()
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let mut deviation = vec![0.0; self.transposed.nrows()];
        for (id, Anchor { value, rows }) in self.variables.iter().zip(&self.anchors) {
            (at.values.chart(*id).local)(value, at.storage(*id), &mut deviation[rows.clone()]);
        }
        let change = self.transposed.transpose() * ColRef::from_slice(&deviation);
        out.residual(
            &self
                .offset
                .iter()
                .zip(change.iter())
                .map(|(offset, change)| offset + change)
                .collect::<Vec<_>>(),
        );
    }
}

impl Marginal {
    /// A factor of unit noise with the same cost.
    pub fn into_factor(self) -> Result<impl Factor, Error> {
        let (transposed, offset) = root_of(&self.columns, &self.magnitudes)?;
        Ok(Rooted { variables: self.variables, anchors: self.anchors, transposed, offset })
    }
}
