//! Ready-made simulations.

mod gait;
mod human;

use kinegraph_models::simulator::Simulator;

/// A named simulation.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// What `kinegraph simulate` calls it.
    pub name: &'static str,
    /// One line on what moves, and how.
    pub description: &'static str,
    /// Its usual length, in s.
    pub duration: f64,
    build: fn(u64) -> Simulator,
}

const fn scenario(
    name: &'static str,
    duration: f64,
    build: fn(u64) -> Simulator,
    description: &'static str,
) -> Scenario {
    Scenario { name, description, duration, build }
}

impl Scenario {
    /// Every scenario.
    pub const ALL: &[Self] = &[
        scenario("arm", 60.0, human::arm, "Thorax, upper arm and forearm in free motion"),
        scenario("walk", 60.0, human::walk, "Pelvis and legs: standing, then walking round a circle"),
        scenario(
            "full-body",
            60.0,
            human::full_body,
            "17 sensors: standing, then walking with the arms in motion",
        ),
    ];

    /// The scenario of this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|scenario| scenario.name == name).copied()
    }

    /// The simulator, with the motion and the strapping of the sensors drawn from `seed`.
    pub fn simulator(&self, seed: u64) -> Simulator {
        (self.build)(seed)
    }
}
