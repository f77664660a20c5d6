//! Working buffers that are used again. Fresh ones would cost a page fault for every 512 numbers.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::sync::Mutex;

use memmap2::MmapMut;

/// Buffers are kept by their capacity, which is a power of two below this one.
const CLASSES: usize = 22;
/// Those of at least this many numbers are kept for all threads, since they often pass from one to another.
const SHARED: usize = 1 << 14;
/// The most numbers that are kept for all threads, and by each for itself: 128 MB and 4 MB.
const MOST_SHARED: usize = 16 << 20;
const MOST_OWN: usize = 1 << 19;
/// From this many numbers on, a buffer fills a huge page of 2 MB.
const HUGE: usize = 1 << 18;

#[derive(Debug)]
enum Storage {
    Heap(Vec<f64>),
    Mapped(MmapMut),
}

impl Default for Storage {
    fn default() -> Self {
        Self::Heap(Vec::new())
    }
}

impl Storage {
    fn new(capacity: usize) -> Self {
        let map = (capacity >= HUGE).then(|| MmapMut::map_anon(capacity * size_of::<f64>()).ok()).flatten();
        // It is only advice, so a system that has no huge pages may refuse it.
        #[cfg(target_os = "linux")]
        map.iter().for_each(|map| _ = map.advise(memmap2::Advice::HugePage));
        map.map_or_else(|| Self::Heap(vec![0.0; capacity]), Self::Mapped)
    }

    #[inline]
    fn numbers(&self) -> &[f64] {
        match self {
            Self::Heap(numbers) => numbers,
            Self::Mapped(bytes) => bytemuck::cast_slice(bytes),
        }
    }

    #[inline]
    fn numbers_mut(&mut self) -> &mut [f64] {
        match self {
            Self::Heap(numbers) => numbers,
            Self::Mapped(bytes) => bytemuck::cast_slice_mut(bytes),
        }
    }
}

struct Pool {
    by_class: [Vec<Storage>; CLASSES],
    /// How many more numbers it may keep.
    room: usize,
}

impl Pool {
    const fn new(room: usize) -> Self {
        Self { by_class: [const { Vec::new() }; CLASSES], room }
    }

    fn take(&mut self, capacity: usize) -> Option<Storage> {
        self.by_class[capacity.ilog2() as usize].pop().inspect(|_| self.room += capacity)
    }

    /// The largest make way, lest what one problem has left keep out all that the next one needs.
    fn give(&mut self, storage: Storage, capacity: usize) {
        while self.room < capacity {
            let Some(largest) = self.by_class.iter().rposition(|kept| !kept.is_empty()) else { return };
            self.take(1 << largest);
        }
        self.room -= capacity;
        self.by_class[capacity.ilog2() as usize].push(storage);
    }

    /// Uses the pool for a capacity, unless there is none, another thread is at it, or this thread is ending.
    fn visit<T>(capacity: usize, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        static OF_ALL: Mutex<Pool> = Mutex::new(Pool::new(MOST_SHARED));
        thread_local! {
            static OWN: RefCell<Pool> = const { RefCell::new(Pool::new(MOST_OWN)) };
        }
        if !capacity.is_power_of_two() || capacity >= 1 << CLASSES {
            None
        } else if capacity >= SHARED {
            OF_ALL.try_lock().ok().map(|mut pool| work(&mut pool))
        } else {
            OWN.try_with(|pool| work(&mut pool.borrow_mut())).ok()
        }
    }
}

/// Numbers that go back to a pool when they are dropped.
#[derive(Debug, Default)]
pub(crate) struct Buffer {
    storage: Storage,
    length: usize,
}

impl Buffer {
    /// It has any content.
    pub fn new(length: usize) -> Self {
        let capacity =
            Some(length.next_power_of_two()).filter(|capacity| *capacity < 1 << CLASSES).unwrap_or(length);
        let kept = Pool::visit(capacity, |pool| pool.take(capacity)).flatten();
        Self { storage: kept.unwrap_or_else(|| Storage::new(capacity)), length }
    }

    pub fn zeros(length: usize) -> Self {
        let mut buffer = Self::new(length);
        buffer.fill(0.0);
        buffer
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let capacity = self.storage.numbers().len();
        Pool::visit(capacity, |pool| pool.give(std::mem::take(&mut self.storage), capacity));
    }
}

impl Deref for Buffer {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.storage.numbers()[..self.length]
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage.numbers_mut()[..self.length]
    }
}
