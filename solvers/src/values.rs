//! Typed keys, and the flat storage of the variables they name.

use std::marker::PhantomData;

use crate::Manifold;

/// Names a variable of any type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariableId {
    index: u32,
    /// Tells a variable from an earlier one that had the same slot.
    generation: u32,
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
}

impl Chart {
    fn of<T: Manifold>() -> &'static Self {
        const {
            &Self {
                dimension: T::DIMENSION,
                storage: T::STORAGE,
                retract: |point, delta| T::load(point).retract(delta).store(point),
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Slot {
    chart: &'static Chart,
    offset: usize,
    generation: u32,
    held: bool,
}

/// The value of every variable, in one array.
#[derive(Clone, Debug, Default)]
pub(crate) struct Values {
    slots: Vec<Slot>,
    pub data: Vec<f64>,
}

impl Values {
    pub fn insert<T: Manifold>(&mut self, value: T) -> Key<T> {
        let id = VariableId { index: self.slots.len() as u32, generation: 0 };
        self.slots.push(Slot {
            chart: Chart::of::<T>(),
            offset: self.data.len(),
            generation: 0,
            held: false,
        });
        self.data.resize(self.data.len() + T::STORAGE, 0.0);
        value.store(self.storage_mut(id));
        Key(id, PhantomData)
    }

    pub fn contains(&self, id: VariableId) -> bool {
        self.slots.get(id.index()).is_some_and(|slot| slot.generation == id.generation)
    }

    #[inline]
    fn slot(&self, id: VariableId) -> &Slot {
        let slot = &self.slots[id.index()];
        assert!(slot.generation == id.generation, "the key names a variable that is not in this graph");
        slot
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
        self.slots[id.index()] = Slot { held, ..*self.slot(id) };
    }

    #[inline]
    pub fn storage(&self, id: VariableId) -> &[f64] {
        let slot = self.slot(id);
        &self.data[slot.offset..][..slot.chart.storage]
    }

    pub fn storage_mut(&mut self, id: VariableId) -> &mut [f64] {
        let slot = *self.slot(id);
        &mut self.data[slot.offset..][..slot.chart.storage]
    }

    pub fn retract(&mut self, id: VariableId, delta: &[f64]) {
        (self.chart(id).retract)(self.storage_mut(id), delta);
    }

    pub fn point(&self) -> Point<'_> {
        Point { values: self, replaced: None }
    }
}

/// The values at which a factor is evaluated.
#[derive(Clone, Copy, Debug)]
pub struct Point<'a> {
    pub(crate) values: &'a Values,
    /// One variable moved aside, for numerical differentiation.
    pub(crate) replaced: Option<(VariableId, &'a [f64])>,
}

impl Point<'_> {
    /// The value of a variable.
    ///
    /// # Panics
    /// If the variable is not in the graph.
    #[inline]
    pub fn get<T: Manifold>(&self, key: Key<T>) -> T {
        match self.replaced {
            Some((id, storage)) if id == key.0 => T::load(storage),
            _ => T::load(self.values.storage(key.0)),
        }
    }
}
