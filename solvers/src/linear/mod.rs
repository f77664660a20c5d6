//! The sparse linear solver: a multifrontal Cholesky factorisation of JᵀJ over whole variables.
//!
//! [`ordering`] chooses the order of elimination, [`tree`] turns it into dense fronts,
//! [`cholesky`] and [`inverse`] do the arithmetic along the tree, and [`System`] ties them to a
//! graph. Everything that depends on the sparsity alone is computed once.

mod assembly;
mod buffers;
mod cholesky;
mod inverse;
mod kernels;
mod ordering;
mod rows;
mod small;
mod system;
mod traversal;
mod tree;

pub(crate) use buffers::Buffer;
pub(crate) use kernels::{dot, mirror};
pub(crate) use rows::{FactorRows, Weights};
pub(crate) use system::{Scope, System};

/// Columns that ride along after the Jacobian: the residual, and the probe of the noise scales.
/// As the last rows of every front they get their forward substitution for free.
pub(crate) const RIGHT_HAND_SIDES: usize = 2;

/// Runs `work` with the widest vector instructions that this processor has. Only what is inlined
/// into it gains. No sum is reordered, so the result stays the same.
#[inline(always)]
pub(crate) fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Many short lists in one allocation.
#[derive(Clone, Debug)]
pub(crate) struct Lists<T> {
    items: Vec<T>,
    starts: Vec<usize>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { items: Vec::new(), starts: vec![0] }
    }
}

impl<T> Lists<T> {
    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len());
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> {
        (0..self.len()).map(|index| &self[index])
    }
}

impl<T> std::ops::Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, index: usize) -> &[T] {
        &self.items[self.starts[index]..self.starts[index + 1]]
    }
}
