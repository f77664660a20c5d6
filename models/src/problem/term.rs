//! One kind of knowledge about the motion, and the list of those that a user adds.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use kinegraph_solvers::{Graph, Key, Manifold, VariableId};

use crate::Error;
use crate::body::Body;
use crate::problem::Step;

/// One kind of knowledge about the motion, which adds its factors a keyframe at a time.
///
/// The same term serves `batch`, `window`, `ekf` and `srukf`. Every graph, of which a long recording
/// and a tracker build several, gets a fresh clone of it. So does each take of a session: see [`Step::take`].
///
/// For the filters, add each variable together with one factor of its own dimension that determines
/// it, such as a prior. Give a variable that belongs to one time its [`Graph::stamp`].
pub trait Term: Send + Sync + 'static {
    /// Adds the term's constants, before the first keyframe.
    ///
    /// # Errors
    /// If the term does not suit the body, or the graph refuses a factor.
    fn start(&mut self, _graph: &mut Graph, _body: &Body) -> Result<(), Error> {
        Ok(())
    }

    /// Adds the factors that a new keyframe brings.
    ///
    /// # Errors
    /// If the graph refuses a factor.
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error>;

    /// What the term tells of the body's place in the world. The model then lets go of its own anchor.
    fn fixes(&self) -> Fixes {
        Fixes::NOTHING
    }

    /// The constants that the result's summary should give.
    fn constants(&self) -> Vec<Constant> {
        Vec::new()
    }
}

/// Which of the body's global freedoms a [`Term`] determines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fixes {
    pub(crate) position: bool,
    pub(crate) heading: bool,
}

impl Fixes {
    /// Neither.
    pub const NOTHING: Self = Self { position: false, heading: false };
    /// Which way the body faces, in the term's world.
    pub const HEADING: Self = Self { position: false, heading: true };
    /// Where the body is in the term's world. As soon as it moves, that shows its heading too.
    pub const POSITION: Self = Self { position: true, heading: true };

    pub(crate) fn union(self, other: Self) -> Self {
        Self { position: self.position || other.position, heading: self.heading || other.heading }
    }
}

/// A variable of a [`Term`], under the name that [`Summary::constants`](crate::Summary::constants) gives it.
#[derive(Clone)]
pub struct Constant {
    pub(crate) name: String,
    pub(crate) variable: VariableId,
    read: Arc<Reader>,
}

type Reader = dyn Fn(&Graph) -> Vec<f64> + Send + Sync;

impl Constant {
    /// Names a variable that has no stamp.
    pub fn new<T: Manifold>(name: impl Into<String>, key: Key<T>) -> Self {
        let read = move |graph: &Graph| {
            let mut numbers = vec![0.0; T::STORAGE];
            graph.value(key).store(&mut numbers);
            numbers
        };
        Self { name: name.into(), variable: key.id(), read: Arc::new(read) }
    }

    pub(crate) fn value(&self, graph: &Graph) -> Vec<f64> {
        (self.read)(graph)
    }
}

impl fmt::Debug for Constant {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Constant").field("name", &self.name).finish_non_exhaustive()
    }
}

/// A term as it was given, from which each graph gets its own.
trait Prototype: Term {
    fn fresh(&self) -> Box<dyn Term>;
}

impl<T: Term + Clone> Prototype for T {
    fn fresh(&self) -> Box<dyn Term> {
        Box::new(self.clone())
    }
}

/// Terms of one's own. Two lists are equal if one is a clone of the other.
#[derive(Default)]
pub struct Terms {
    // A prototype is only ever read, so no panic can leave it half changed.
    prototypes: AssertUnwindSafe<Vec<Arc<dyn Prototype>>>,
}

impl Terms {
    /// Adds a term.
    #[must_use]
    pub fn with(mut self, term: impl Term + Clone) -> Self {
        self.prototypes.push(Arc::new(term));
        self
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.prototypes.is_empty()
    }

    pub(crate) fn fixes(&self) -> Fixes {
        self.prototypes.iter().fold(Fixes::NOTHING, |fixes, term| fixes.union(term.fixes()))
    }

    /// A clone of each, with its constants in the graph.
    pub(crate) fn start(&self, graph: &mut Graph, body: &Body) -> Result<Vec<Box<dyn Term>>, Error> {
        let mut terms: Vec<Box<dyn Term>> =
            self.prototypes.iter().map(|prototype| prototype.fresh()).collect();
        terms.iter_mut().try_for_each(|term| term.start(graph, body))?;
        Ok(terms)
    }
}

impl Clone for Terms {
    fn clone(&self) -> Self {
        Self { prototypes: AssertUnwindSafe(self.prototypes.to_vec()) }
    }
}

impl PartialEq for Terms {
    fn eq(&self, other: &Self) -> bool {
        self.prototypes.len() == other.prototypes.len()
            && self.prototypes.iter().zip(other.prototypes.iter()).all(|(own, other)| Arc::ptr_eq(own, other))
    }
}

impl fmt::Debug for Terms {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Terms").field("count", &self.prototypes.len()).finish()
    }
}
