//! The library and the command line, as users meet them, on simulated data.

mod aids;
mod batch;
mod camera;
mod common;
mod consistency;
mod solve;
mod track;
mod tracking;
