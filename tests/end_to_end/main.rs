//! The library and the command line, as users meet them, on simulated data.

mod aids;
mod anatomy;
mod batch;
mod camera;
mod chapters;
mod common;
mod consistency;
mod convergence;
mod files;
mod gait;
mod live_people;
mod methods;
mod mishaps;
mod pairs;
mod parsers;
mod people;
mod scale;
mod sensorless;
mod session;
mod sitting;
mod solve;
mod terms;
mod track;
mod tracking;
mod troubles;
mod view;
