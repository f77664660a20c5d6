//! Working buffers that are used again. Fresh ones would cost a page fault for every 512 numbers.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

/// Buffers are kept by their capacity, which is a power of two below this one.
const CLASSES: usize = 22;
/// A thread keeps this many numbers at most: 96 MB, of which about two thirds have ever been touched.
const MOST: usize = 12 << 20;

#[derive(Default)]
struct Pool {
    by_class: [Vec<Vec<f64>>; CLASSES],
    total: usize,
}

thread_local! {
    static POOL: RefCell<Pool> = RefCell::default();
}

/// Numbers that go back to the thread's pool when they are dropped.
#[derive(Debug, Default)]
pub(crate) struct Buffer {
    numbers: Vec<f64>,
    length: usize,
}

impl Buffer {
    /// It has any content.
    pub fn new(length: usize) -> Self {
        let capacity = length.next_power_of_two();
        let class = capacity.ilog2() as usize;
        if class >= CLASSES {
            return Self { numbers: vec![0.0; length], length };
        }
        let kept =
            POOL.with_borrow_mut(|pool| pool.by_class[class].pop().inspect(|_| pool.total -= capacity));
        Self { numbers: kept.unwrap_or_else(|| vec![0.0; capacity]), length }
    }

    pub fn zeros(length: usize) -> Self {
        let mut buffer = Self::new(length);
        buffer.fill(0.0);
        buffer
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let capacity = self.numbers.len();
        if !capacity.is_power_of_two() || capacity >= 1 << CLASSES {
            return;
        }
        // A thread that is ending has no pool any more.
        let _ = POOL.try_with(|pool| {
            let mut pool = pool.borrow_mut();
            if pool.total + capacity <= MOST {
                pool.total += capacity;
                pool.by_class[capacity.ilog2() as usize].push(std::mem::take(&mut self.numbers));
            }
        });
    }
}

impl Deref for Buffer {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.numbers[..self.length]
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.numbers[..self.length]
    }
}
