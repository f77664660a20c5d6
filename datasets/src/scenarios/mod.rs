//! Ready-made simulations.

mod azarbeik;
mod gait;
mod gait_style;
mod human;
mod laboratory;
mod person;

use kinegraph_models::simulator::{Simulator, Truth};
use kinegraph_models::{Error, Recording};

use self::azarbeik::{Path, SLAM};

/// The longest simulation, in s. It is held in memory, where an hour of seven sensors takes 0.7 GiB.
const LONGEST: f64 = 24.0 * 3600.0;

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
            "outdoors",
            60.0,
            human::outdoors,
            "Pelvis and legs on a long walk, with noisy satellite fixes",
        ),
        scenario(
            "full-body",
            60.0,
            human::full_body,
            "17 sensors: standing, then walking with the arms in motion",
        ),
        scenario(
            "gait-circle",
            180.0,
            |seed| azarbeik::arm(seed, Path::Circle, SLAM),
            "An arm in fast gait on an O-shaped path, with SLAM positions (Azarbeik et al.)",
        ),
        scenario(
            "gait-straight",
            180.0,
            |seed| azarbeik::arm(seed, Path::Straight, SLAM),
            "The same on a straight path",
        ),
        scenario("jump", 180.0, |seed| azarbeik::arm(seed, Path::Jumps, SLAM), "The same, jumping"),
        scenario(
            "gait-circle-exact",
            180.0,
            |seed| azarbeik::arm(seed, Path::Circle, 0.0),
            "gait-circle with exact positions",
        ),
        scenario(
            "gait-straight-exact",
            180.0,
            |seed| azarbeik::arm(seed, Path::Straight, 0.0),
            "gait-straight with exact positions",
        ),
        scenario(
            "jump-exact",
            180.0,
            |seed| azarbeik::arm(seed, Path::Jumps, 0.0),
            "jump with exact positions",
        ),
        scenario(
            "ruffaldi",
            60.0,
            laboratory::ruffaldi,
            "A five-joint arm on synthetic joint trajectories (Ruffaldi et al.)",
        ),
        scenario(
            "peppoloni",
            76.0,
            laboratory::peppoloni,
            "Scapula and arm, one functional movement after another (Peppoloni et al.)",
        ),
        scenario(
            "drift-100",
            60.0,
            |seed| laboratory::platform(seed, 100.0, [25.0, 35.0], 3.0),
            "One sensor at 100 Hz: rest, brisk motion, rest (Lisini Baldi et al.)",
        ),
        scenario(
            "drift-1000",
            60.0,
            |seed| laboratory::platform(seed, 1000.0, [25.0, 35.0], 3.0),
            "The same at 1 kHz",
        ),
        scenario(
            "dynamic-100",
            60.0,
            |seed| laboratory::platform(seed, 100.0, [5.0, 55.0], 1.0),
            "One sensor at 100 Hz, moved by hand (Lisini Baldi et al.)",
        ),
        scenario(
            "dynamic-1000",
            60.0,
            |seed| laboratory::platform(seed, 1000.0, [5.0, 55.0], 1.0),
            "The same at 1 kHz",
        ),
        scenario(
            "survey-elbow",
            45.0,
            |seed| laboratory::survey(seed, [0.0, 0.0, 2.0]),
            "Thorax and arm: repeated elbow flexion (Filippeschi et al.)",
        ),
        scenario(
            "survey-flexion",
            45.0,
            |seed| laboratory::survey(seed, [1.6, 0.0, 0.0]),
            "The same with shoulder flexion",
        ),
        scenario(
            "survey-abduction",
            45.0,
            |seed| laboratory::survey(seed, [0.0, 1.3, 0.0]),
            "The same with shoulder abduction",
        ),
        scenario(
            "reach",
            60.0,
            human::reach,
            "An arm on a trunk that hardly moves, with a shoulder girdle that does",
        ),
        scenario("contracture", 60.0, human::contracture, "An arm whose elbow lacks 30° of extension"),
        scenario("gymnast", 60.0, human::gymnast, "An arm whose elbow goes 20° past straight"),
        scenario("run", 30.0, human::run, "Pelvis and legs: running at 3 m/s, with sharp impacts"),
        scenario("stairs", 40.0, human::stairs, "The same, up and down flights of 14 risers of 17.5 cm"),
        scenario("ramp", 40.0, human::ramp, "The same, walking up and down ramps of 3°"),
        scenario("toe-walk", 30.0, human::toe_walk, "The same, with the heels never on the ground"),
        scenario("shuffle", 30.0, human::shuffle, "The same, in strides of 30 cm that hardly lift the feet"),
    ];

    /// The scenario of this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|scenario| scenario.name == name).copied()
    }

    /// Simulates `duration` seconds, with everything drawn from `seed`.
    ///
    /// # Errors
    /// If that is under a second or over a day.
    pub fn run(&self, seed: u64, duration: f64) -> Result<(Recording, Truth), Error> {
        if !(1.0..=LONGEST).contains(&duration) {
            return Err(Error::Data(format!("the duration must be from 1 s to {LONGEST} s, not {duration}")));
        }
        self.simulator(seed).run(duration, seed)
    }

    /// The simulator, with the motion and the strapping of the sensors drawn from `seed`.
    pub fn simulator(&self, seed: u64) -> Simulator {
        (self.build)(seed)
    }
}
