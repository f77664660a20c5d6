//! Walks up and down the assembly tree, with large subtrees on different threads.
//!
//! Each front hands one buffer to its parent or children and writes its own share of one output
//! array. Its inputs come in a fixed order, so the schedule cannot change any result.

use rayon::prelude::*;

use super::buffers::Buffer;
use super::tree::Tree;

type Upward<'a> = &'a (dyn Fn(usize, &mut [f64], &[Buffer]) -> Option<Buffer> + Sync);
type Downward<'a> = &'a (dyn Fn(usize, &mut [f64], &[f64]) -> Buffer + Sync);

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

    /// Visits children before parents. A visit gets the front, its share of the output and its children's
    /// buffers. Gives the root's buffer, or stops when a visit gives `None`.
    pub fn up(self, output: &mut [f64], visit: Upward) -> Option<Buffer> {
        self.up_to(self.tree.fronts.len() - 1, output, visit)
    }

    fn up_to(self, root: usize, output: &mut [f64], visit: Upward) -> Option<Buffer> {
        let fork = self.fork(root);
        let mut stack: Vec<Buffer> = match fork {
            Some(fork) => {
                let shares = self.share_out(fork, output).into_par_iter();
                shares.map(|(child, share)| self.up_to(child, share, visit)).collect::<Option<_>>()?
            }
            None => Vec::new(),
        };
        for front in fork.unwrap_or(self.tree.fronts[root].first_descendant)..=root {
            let first_child = stack.len() - self.tree.children[front].len();
            let handed_on = visit(front, self.share(root, front, output), &stack[first_child..])?;
            stack.truncate(first_child);
            stack.push(handed_on);
        }
        stack.pop()
    }

    /// Visits parents before children. A visit gets the front, its share of the output and its parent's buffer.
    pub fn down(self, output: &mut [f64], visit: Downward) {
        self.down_from(self.tree.fronts.len() - 1, &[], output, visit);
    }

    fn down_from(self, root: usize, above: &[f64], output: &mut [f64], visit: Downward) {
        let fork = self.fork(root);
        // The buffers of the fronts that still have children to visit.
        let mut stack: Vec<Buffer> = Vec::new();
        for front in (fork.unwrap_or(self.tree.fronts[root].first_descendant)..=root).rev() {
            let handed_on =
                visit(front, self.share(root, front, output), stack.last().map_or(above, |last| last));
            if front != root && self.tree.children[self.tree.fronts[front].parent][0] == front {
                stack.pop();
            }
            if !self.tree.children[front].is_empty() {
                stack.push(handed_on);
            }
        }
        if let (Some(fork), Some(above)) = (fork, stack.last()) {
            self.share_out(fork, output)
                .into_par_iter()
                .for_each(|(child, share)| self.down_from(child, above, share, visit));
        }
    }
}
