//! Moves entries between a front and the smaller matrices whose rows are [`Run`]s of its own.

use std::ops::Range;

use super::tree::{Front, Run};
use super::vectorized;

/// Entries move in blocks of at most so many columns and rows. Most runs are short, and a loop of a length
/// that is known when compiling is several times quicker for those.
const COLUMNS: usize = 9;
const ROWS: usize = 12;

/// The same columns of two matrices, from the first row of a block on.
struct Strip<'a> {
    target: &'a mut [f64],
    target_height: usize,
    source: &'a [f64],
    source_height: usize,
    width: usize,
}

impl Strip<'_> {
    #[inline(always)]
    fn move_rows<const N: usize, const ADDS: bool>(&mut self, target_row: usize, source_row: usize) {
        for column in 0..self.width {
            let target = &mut self.target[column * self.target_height + target_row..][..N];
            let mut moved = [0.0; N];
            moved.copy_from_slice(&self.source[column * self.source_height + source_row..][..N]);
            if ADDS {
                for row in 0..N {
                    moved[row] += target[row];
                }
            }
            target.copy_from_slice(&moved);
        }
    }

    /// Adds or copies `length` rows.
    #[inline(always)]
    fn move_block<const ADDS: bool>(&mut self, mut target: usize, mut source: usize, mut length: usize) {
        while length >= ROWS {
            self.move_rows::<ROWS, ADDS>(target, source);
            (target, source, length) = (target + ROWS, source + ROWS, length - ROWS);
        }
        match length {
            0 => {}
            1 => self.move_rows::<1, ADDS>(target, source),
            2 => self.move_rows::<2, ADDS>(target, source),
            3 => self.move_rows::<3, ADDS>(target, source),
            4 => self.move_rows::<4, ADDS>(target, source),
            5 => self.move_rows::<5, ADDS>(target, source),
            6 => self.move_rows::<6, ADDS>(target, source),
            7 => self.move_rows::<7, ADDS>(target, source),
            8 => self.move_rows::<8, ADDS>(target, source),
            9 => self.move_rows::<9, ADDS>(target, source),
            10 => self.move_rows::<10, ADDS>(target, source),
            _ => self.move_rows::<11, ADDS>(target, source),
        }
    }
}

/// Adds the lower triangle of `source` to those columns of a front that lie in `columns`, and with it some of the
/// unused upper one. `target` is column-major and holds the front's rows and columns from `columns.start` on.
pub(super) fn extend_add(
    source: &[f64],
    runs: &[Run],
    target: &mut [f64],
    front: &Front,
    columns: Range<usize>,
) {
    let target_height = front.size - columns.start;
    let source_height = runs.last().map_or(0, |run| (run.source + run.length) as usize);
    vectorized(
        #[inline(always)]
        || {
            for (index, run) in runs.iter().enumerate() {
                let (start, end) = (run.target as usize, (run.target + run.length) as usize);
                let (mut column, last) = (start.max(columns.start), end.min(columns.end));
                while column < last {
                    let (diagonal, source_diagonal) =
                        (column - columns.start, run.source as usize + column - start);
                    let mut strip = Strip {
                        target: &mut target[diagonal * target_height..],
                        target_height,
                        source: &source[source_diagonal * source_height..],
                        source_height,
                        width: COLUMNS.min(last - column),
                    };
                    strip.move_block::<true>(diagonal, source_diagonal, end - column);
                    for Run { source, target, length } in &runs[index + 1..] {
                        strip.move_block::<true>(
                            *target as usize - columns.start,
                            *source as usize,
                            *length as usize,
                        );
                    }
                    column += strip.width;
                }
            }
        },
    );
}

/// Copies a front's rows and columns from the whole square of its parent, to where they follow its `pivots`.
/// Neither square has the right-hand sides.
pub(super) fn extract(above: &[f64], runs: &[Run], own: &mut [f64], pivots: usize) {
    let (source_height, target_height) = (above.len().isqrt(), own.len().isqrt());
    let length =
        |run: &Run| (run.length as usize).min(target_height.saturating_sub(pivots + run.source as usize));
    vectorized(
        #[inline(always)]
        || {
            for run in runs {
                for first in (0..length(run)).step_by(COLUMNS) {
                    let mut strip = Strip {
                        target: &mut own[(pivots + run.source as usize + first) * target_height..],
                        target_height,
                        source: &above[(run.target as usize + first) * source_height..],
                        source_height,
                        width: COLUMNS.min(length(run) - first),
                    };
                    for rows in runs {
                        strip.move_block::<false>(
                            pivots + rows.source as usize,
                            rows.target as usize,
                            length(rows),
                        );
                    }
                }
            }
        },
    );
}

/// Adds a vector to a front's.
#[inline(always)]
pub(super) fn add_runs(source: &[f64], runs: &[Run], target: &mut [f64]) {
    for run in runs {
        let target = &mut target[run.target as usize..][..run.length as usize];
        target.iter_mut().zip(&source[run.source as usize..]).for_each(|(sum, term)| *sum += term);
    }
}
