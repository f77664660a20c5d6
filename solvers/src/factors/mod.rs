//! Factors that suit any variable.

mod between;
mod prior;

pub use between::Between;
pub use prior::Prior;
