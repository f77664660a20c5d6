//! Only its manifest counts. Cargo compiles a crate again, and all that uses it, whenever its features differ.
//! With these, the command, the tests and the bindings share one build of the engine.
