//! Walks up and down the assembly tree, with large subtrees on different threads.
//!
//! Each front hands one buffer to its parent or children and writes its own share of one output
//! array. Its inputs come in a fixed order, so the schedule cannot change any result.

use rayon::prelude::*;

use super::buffers::Spare;
use super::tree::Tree;

/// What a front may write.
pub(super) struct Visit<'a> {
    pub front: usize,
    /// The front's share of the output.
    pub output: &'a mut [f64],
    /// The buffer to hand on. It and `scratch` arrive with any length and content.
    pub handed_on: &'a mut Vec<f64>,
    pub scratch: &'a mut Vec<f64>,
}

/// A tree, and where each front's share of the output starts.
#[derive(Clone, Copy)]
pub(super) struct Walk<'a> {
    pub tree: &'a Tree,
    pub starts: &'a [usize],
}

impl Walk<'_> {
    /// The highest front on the costliest path from `root` that has two children worth a thread.
    fn fork(self, root: usize) -> Option<usize> {
        let fronts = &self.tree.fronts;
        let worthwhile = (0.02 * fronts[fronts.len() - 1].work).max(2e6);
        std::iter::successors(Some(root), |front| self.tree.children[*front].first().copied())
            .take_while(|front| fronts[*front].work > 2.0 * worthwhile)
            .find(|front| {
                self.tree.children[*front].get(1).is_some_and(|second| fronts[*second].work > worthwhile)
            })
    }

    /// Splits the output of `fork`'s subtree among its children.
    fn share_out(self, fork: usize, mut output: &mut [f64]) -> Vec<(usize, &mut [f64])> {
        let mut shares = Vec::new();
        for &child in &self.tree.children[fork] {
            let length = self.starts[child + 1] - self.starts[self.tree.fronts[child].first_descendant];
            let (share, rest) = output.split_at_mut(length);
            shares.push((child, share));
            output = rest;
        }
        shares
    }

    fn share(self, root: usize, front: usize, output: &mut [f64]) -> &mut [f64] {
        let base = self.starts[self.tree.fronts[root].first_descendant];
        &mut output[self.starts[front] - base..self.starts[front + 1] - base]
    }

    /// Visits children before parents, passing each front its children's buffers.
    /// Gives the root's buffer, or stops when a visit gives `None`.
    pub fn up(
        self,
        output: &mut [f64],
        visit: &(impl Fn(Visit, &[Vec<f64>]) -> Option<()> + Sync),
    ) -> Option<Vec<f64>> {
        self.up_to(self.tree.fronts.len() - 1, output, visit)
    }

    fn up_to(
        self,
        root: usize,
        output: &mut [f64],
        visit: &(impl Fn(Visit, &[Vec<f64>]) -> Option<()> + Sync),
    ) -> Option<Vec<f64>> {
        let fork = self.fork(root);
        let mut stack: Vec<Vec<f64>> = match fork {
            Some(fork) => {
                let shares = self.share_out(fork, output).into_par_iter();
                shares.map(|(child, share)| self.up_to(child, share, visit)).collect::<Option<_>>()?
            }
            None => Vec::new(),
        };
        let mut spare = Spare::default();
        let mut scratch = spare.take();
        for front in fork.unwrap_or(self.tree.fronts[root].first_descendant)..=root {
            let mut handed_on = spare.take();
            let first_child = stack.len() - self.tree.children[front].len();
            let output = self.share(root, front, output);
            visit(
                Visit { front, output, handed_on: &mut handed_on, scratch: &mut scratch },
                &stack[first_child..],
            )?;
            spare.give(stack.drain(first_child..));
            stack.push(handed_on);
        }
        spare.give([scratch]);
        stack.pop()
    }

    /// Visits parents before children, passing each front its parent's buffer.
    pub fn down(self, output: &mut [f64], visit: &(impl Fn(Visit, &[f64]) + Sync)) {
        self.down_from(self.tree.fronts.len() - 1, &[], output, visit);
    }

    fn down_from(
        self,
        root: usize,
        above: &[f64],
        output: &mut [f64],
        visit: &(impl Fn(Visit, &[f64]) + Sync),
    ) {
        let fork = self.fork(root);
        // The buffers of the fronts that still have children to visit.
        let mut stack: Vec<Vec<f64>> = Vec::new();
        let mut spare = Spare::default();
        let mut scratch = spare.take();
        for front in (fork.unwrap_or(self.tree.fronts[root].first_descendant)..=root).rev() {
            let mut handed_on = spare.take();
            let output = self.share(root, front, output);
            visit(
                Visit { front, output, handed_on: &mut handed_on, scratch: &mut scratch },
                stack.last().map_or(above, Vec::as_slice),
            );
            if front != root && self.tree.children[self.tree.fronts[front].parent][0] == front {
                spare.give(stack.pop());
            }
            if self.tree.children[front].is_empty() { spare.give([handed_on]) } else { stack.push(handed_on) }
        }
        spare.give([scratch]);
        drop(spare);
        if let (Some(fork), Some(above)) = (fork, stack.last()) {
            self.share_out(fork, output)
                .into_par_iter()
                .for_each(|(child, share)| self.down_from(child, above, share, visit));
        }
    }
}
