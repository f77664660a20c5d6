//! The library and the command line, as users meet them, on simulated data.

mod aids;
mod anatomy;
mod batch;
mod camera;
mod common;
mod consistency;
mod methods;
mod parsers;
mod scale;
mod solve;
mod track;
mod tracking;
mod troubles;
