//! Typed keys, and the flat storage of the variables they name.

use std::marker::PhantomData;
use std::sync::atomic::{AtomicU32, Ordering};

use nalgebra::{DMatrix, DVector};

use crate::Manifold;

/// Tells a graph's keys from those of every other graph in the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Owner(u32);

impl Default for Owner {
    fn default() -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// Names a variable of any type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariableId {
    index: u32,
    /// Tells a variable from an earlier one that had the same slot.
    generation: u32,
    owner: Owner,
}

impl VariableId {
    pub(crate) fn index(self) -> usize {
        self.index as usize
    }
}

/// Names a variable of type `T`.
pub struct Key<T>(VariableId, PhantomData<fn() -> T>);

impl<T> Key<T> {
    /// The same name without its type.
    pub fn id(self) -> VariableId {
        self.0
    }
}

// Deriving these would demand the same traits of `T`.
impl<T> Clone for Key<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Key<T> {}

impl<T> PartialEq for Key<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Key<T> {}

impl<T> std::fmt::Debug for Key<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A manifold's operations on stored points.
#[derive(Debug)]
pub(crate) struct Chart {
    pub dimension: usize,
    pub storage: usize,
    pub retract: fn(point: &mut [f64], delta: &[f64]),
    pub local: fn(origin: &[f64], point: &[f64], delta: &mut [f64]),
    gauge: fn(point: &[f64], direction: &mut [f64]),
    pub gauge_component: Option<usize>,
}

impl Chart {
    fn of<T: Manifold>() -> &'static Self {
        const {
            &Self {
                dimension: T::DIMENSION,
                storage: T::STORAGE,
                retract: |point, delta| T::load(point).retract(delta).store(point),
                local: |origin, point, delta| T::load(origin).local(&T::load(point), delta),
                gauge: |point, direction| T::load(point).gauge(direction),
                gauge_component: T::GAUGE_COMPONENT,
            }
        }
    }

    /// See [`Manifold::gauge`].
    pub fn gauge(&self, point: &[f64]) -> DVector<f64> {
        let mut direction = DVector::zeros(self.dimension);
        (self.gauge)(point, direction.as_mut_slice());
        direction
    }

    /// ∂((point ⊕ δ) ⊖ origin)/∂δ by central differences, or `None` where it is the identity.
    pub fn local_jacobian(&self, origin: &[f64], point: &[f64]) -> Option<DMatrix<f64>> {
        const STEP: f64 = 1e-5;
        let along = |direction: usize, step: f64| {
            let (mut moved, mut delta) = (point.to_vec(), DVector::zeros(self.dimension));
            delta[direction] = step;
            (self.retract)(&mut moved, delta.as_slice());
            (self.local)(origin, &moved, delta.as_mut_slice());
            delta
        };
        let columns = (0..self.dimension)
            .map(|direction| (along(direction, STEP) - along(direction, -STEP)) / (2.0 * STEP));
        (self.storage != self.dimension && origin != point)
            .then(|| DMatrix::from_columns(&columns.collect::<Vec<_>>()))
    }
}

#[derive(Clone, Copy, Debug)]
struct Slot {
    chart: &'static Chart,
    offset: usize,
    /// Odd while the slot is vacant.
    generation: u32,
    held: bool,
    /// Whether Jacobians are taken at the frozen value.
    frozen: bool,
    /// Infinite for a constant.
    stamp: f64,
}

/// The value of every variable, in one array. The room of removed variables is used again.
#[derive(Clone, Debug, Default)]
pub(crate) struct Values {
    pub owner: Owner,
    slots: Vec<Slot>,
    pub data: Vec<f64>,
    /// Laid out like `data`, once anything is frozen.
    frozen: Vec<f64>,
    vacant: Vec<u32>,
}

impl Values {
    pub fn insert<T: Manifold>(&mut self, value: T) -> Key<T> {
        let mut slot = Slot {
            chart: Chart::of::<T>(),
            offset: self.data.len(),
            generation: 0,
            held: false,
            frozen: false,
            stamp: f64::INFINITY,
        };
        let index = match self
            .vacant
            .iter()
            .rposition(|index| self.slots[*index as usize].chart.storage == T::STORAGE)
        {
            Some(place) => {
                let index = self.vacant.swap_remove(place);
                let old = &mut self.slots[index as usize];
                (slot.offset, slot.generation) = (old.offset, old.generation.wrapping_add(1));
                *old = slot;
                index
            }
            None => {
                self.slots.push(slot);
                self.data.resize(self.data.len() + T::STORAGE, 0.0);
                self.slots.len() as u32 - 1
            }
        };
        let id = VariableId { index, generation: slot.generation, owner: self.owner };
        value.store(self.storage_mut(id));
        Key(id, PhantomData)
    }

    pub fn remove(&mut self, id: VariableId) {
        let slot = self.slot_mut(id);
        (slot.generation, slot.stamp) = (slot.generation.wrapping_add(1), f64::INFINITY);
        self.vacant.push(id.index);
    }

    #[inline]
    pub fn contains(&self, id: VariableId) -> bool {
        id.owner == self.owner
            && self.slots.get(id.index()).is_some_and(|slot| slot.generation == id.generation)
    }

    #[inline]
    fn slot(&self, id: VariableId) -> &Slot {
        assert!(self.contains(id), "the key names a variable that is not in this graph");
        &self.slots[id.index()]
    }

    fn slot_mut(&mut self, id: VariableId) -> &mut Slot {
        self.slot(id);
        &mut self.slots[id.index()]
    }

    /// One more than the largest [`VariableId::index`].
    pub fn capacity(&self) -> usize {
        self.slots.len()
    }

    pub fn chart(&self, id: VariableId) -> &'static Chart {
        self.slot(id).chart
    }

    pub fn is_held(&self, id: VariableId) -> bool {
        self.slot(id).held
    }

    pub fn set_held(&mut self, id: VariableId, held: bool) {
        self.slot_mut(id).held = held;
    }

    pub fn set_stamp(&mut self, id: VariableId, time: f64) {
        self.slot_mut(id).stamp = time;
    }

    pub fn is_before(&self, id: VariableId, time: f64) -> bool {
        self.slot(id).stamp < time
    }

    /// The variables that are stamped before a time.
    pub fn stamped_before(&self, time: f64) -> Vec<VariableId> {
        let old = (0..).zip(&self.slots).filter(|(_, slot)| slot.stamp < time);
        old.map(|(index, slot)| VariableId { index, generation: slot.generation, owner: self.owner })
            .collect()
    }

    /// Freezes a variable that is no constant, unless it is frozen.
    pub fn freeze_if_stamped(&mut self, id: VariableId) {
        let (slot, range) = (*self.slot(id), self.range(id));
        if slot.stamp.is_finite() && !slot.frozen {
            self.frozen.resize(self.data.len(), 0.0);
            self.frozen[range.clone()].copy_from_slice(&self.data[range]);
            self.slot_mut(id).frozen = true;
        }
    }

    #[inline]
    pub fn any_frozen(&self, mut ids: impl Iterator<Item = VariableId>) -> bool {
        !self.frozen.is_empty() && ids.any(|id| self.slot(id).frozen)
    }

    #[inline]
    fn range(&self, id: VariableId) -> std::ops::Range<usize> {
        let slot = self.slot(id);
        slot.offset..slot.offset + slot.chart.storage
    }

    #[inline]
    pub fn storage(&self, id: VariableId) -> &[f64] {
        &self.data[self.range(id)]
    }

    pub fn storage_mut(&mut self, id: VariableId) -> &mut [f64] {
        let range = self.range(id);
        &mut self.data[range]
    }

    pub fn linearization_point(&self, id: VariableId) -> &[f64] {
        if self.slot(id).frozen { &self.frozen[self.range(id)] } else { self.storage(id) }
    }

    /// Takes a step in the tangent space of the linearisation point.
    pub fn retract(&mut self, id: VariableId, delta: &[f64]) {
        let (chart, range) = (self.chart(id), self.range(id));
        if !self.slot(id).frozen {
            return (chart.retract)(&mut self.data[range], delta);
        }
        let mut total = vec![0.0; chart.dimension];
        (chart.local)(&self.frozen[range.clone()], &self.data[range.clone()], &mut total);
        total.iter_mut().zip(delta).for_each(|(total, delta)| *total += delta);
        self.data[range.clone()].copy_from_slice(&self.frozen[range.clone()]);
        (chart.retract)(&mut self.data[range], &total);
    }

    pub fn point(&self) -> Point<'_> {
        Point { values: self, replaced: None, is_frozen: false }
    }
}

/// The values at which a factor is evaluated.
#[derive(Clone, Copy, Debug)]
pub struct Point<'a> {
    pub(crate) values: &'a Values,
    /// One variable moved aside, for numerical differentiation.
    pub(crate) replaced: Option<(VariableId, &'a [f64])>,
    /// Whether frozen variables are at their linearisation points.
    pub(crate) is_frozen: bool,
}

impl Point<'_> {
    #[inline(always)]
    pub(crate) fn storage(&self, id: VariableId) -> &[f64] {
        match self.replaced {
            Some((replaced, storage)) if replaced == id => storage,
            _ if self.is_frozen => self.values.linearization_point(id),
            _ => self.values.storage(id),
        }
    }

    /// The value of a variable.
    ///
    /// # Panics
    /// If the variable is not in the graph.
    #[inline]
    pub fn get<T: Manifold>(&self, key: Key<T>) -> T {
        T::load(self.storage(key.0))
    }
}
