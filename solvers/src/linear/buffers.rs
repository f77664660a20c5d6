//! Working buffers that outlive a walk. Fresh ones would cost a page fault for every 512 numbers.

use std::cell::RefCell;

/// A thread keeps this many buffers at most, each of up to this many numbers: 64 MB in all.
const MOST: usize = 16;
const LARGEST: usize = 1 << 19;

thread_local! {
    static KEPT: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

/// The buffers of one walk that are not in use. They have any length and content.
#[derive(Default)]
pub(super) struct Spare(Vec<Vec<f64>>);

impl Spare {
    pub fn take(&mut self) -> Vec<f64> {
        self.0.pop().or_else(|| KEPT.with_borrow_mut(Vec::pop)).unwrap_or_default()
    }

    pub fn give(&mut self, buffers: impl IntoIterator<Item = Vec<f64>>) {
        self.0.extend(buffers);
    }
}

impl Drop for Spare {
    fn drop(&mut self) {
        KEPT.with_borrow_mut(|kept| {
            kept.extend(self.0.drain(..).filter(|buffer| buffer.capacity() <= LARGEST));
            kept.sort_by_key(Vec::len);
            kept.drain(..kept.len().saturating_sub(MOST));
        });
    }
}

/// The first `length` entries of a buffer, which is replaced if it is too short.
pub(super) fn at_least(buffer: &mut Vec<f64>, length: usize) -> &mut [f64] {
    if buffer.len() < length {
        *buffer = vec![0.0; length + length / 4];
    }
    &mut buffer[..length]
}
