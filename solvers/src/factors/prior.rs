use smallvec::{SmallVec, smallvec};

use crate::{Evaluation, Factor, Key, Manifold, Point, VariableId};

/// A variable is near a known value. Differentiated automatically, so it suits any manifold.
///
/// r = x ⊖ mean
#[derive(Clone, Debug)]
pub struct Prior<T> {
    key: Key<T>,
    mean: T,
}

impl<T: Manifold> Prior<T> {
    /// Ties `key` to `mean`.
    pub fn new(key: Key<T>, mean: T) -> Self {
        Self { key, mean }
    }
}

impl<T: Manifold> Factor for Prior<T> {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.key.id()]
    }

    fn dimension(&self) -> usize {
        T::DIMENSION
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let mut residual: SmallVec<[f64; 16]> = smallvec![0.0; T::DIMENSION];
        self.mean.local(&at.get(self.key), &mut residual);
        out.residual(&residual);
    }
}
