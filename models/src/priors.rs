//! Everything that the model assumes before it has seen any data.
//!
//! Unless it says otherwise, each number is a standard deviation per axis, in SI units. The usual
//! sizes and postures of a person are tables of [`crate::body`], which are weighed here.

use kinegraph_solvers::{Loss, NoiseScale};

/// An optimisation ends with a step that promises less than this share of the cost. That changes nothing that is printed.
pub(crate) const TOLERANCE: f64 = 1e-4;

/// A noise level that is estimated: where it starts, and its bounds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    pub start: f64,
    pub lowest: f64,
    pub highest: f64,
}

impl Level {
    const fn new(start: f64, lowest: f64, highest: f64) -> Self {
        Self { start, lowest, highest }
    }

    pub fn scale(self) -> NoiseScale {
        NoiseScale::new(self.start).within(self.lowest, self.highest)
    }
}

/// Gyroscopes and accelerometers.
pub(crate) mod imu {
    use super::Level;

    /// White noise of a consumer-grade sensor on a moving body, in rad/s/√Hz and m/s²/√Hz.
    pub const GYR_NOISE: f64 = 4e-4;
    pub const ACC_NOISE: f64 = 8e-3;
    /// The estimates, as multiples of those.
    pub const GYR_LEVEL: Level = Level::new(1.0, 0.25, 30.0);
    pub const ACC_LEVEL: Level = Level::new(1.0, 0.3, 5.0);
    /// On a person, whatever is beyond this is the wobble of soft tissue, not the gyroscope.
    pub const GYR_LEVEL_ON_SKIN: Level = Level::new(1.0, 0.25, 2.0);

    /// A heel strikes too sharply for any usual rate, and a foot without a shank has no joint to show what was
    /// missed. This share of the acceleration's third difference puts that error where it arose.
    pub const HEEL_STRIKE: f64 = 0.04;
    /// Biases of an uncalibrated sensor, in rad/s and m/s².
    pub const GYR_BIAS: f64 = 0.05;
    pub const ACC_BIAS: f64 = 0.1;
    /// A lone sensor has nothing to check its accelerometer against: given room, the bias soaks up
    /// the motion and tilts the result.
    pub const LONE_ACC_BIAS: f64 = 0.01;
    /// Their random walks, per √s.
    pub const GYR_WALK: f64 = 5e-5;
    pub const ACC_WALK: f64 = 1e-3;
    /// On a rigid link, the joints are exact enough to show an accelerometer's errors of gain, which are a
    /// bias that changes with the pose.
    pub const LINK_ACC_WALK: f64 = 3e-3;

    /// The gyroscope's errors of gain after a factory calibration, and the accelerometer's delay in s.
    pub const GAIN_ERROR: f64 = 0.003;
    pub const DELAY: f64 = 0.005;
    /// An error of gain that is common to its axes: while the gyroscope is taken to be sound, and once it is suspect.
    pub const SOUND_GAIN: f64 = 1e-4;
    pub const WRONG_GAIN: f64 = 0.1;

    /// The first state about its guess, in rad, m/s and m. It matters only where the data say nothing.
    pub const FIRST_STATE: [f64; 9] = [1.0, 1.0, 1.0, 5.0, 5.0, 5.0, 5.0, 5.0, 5.0];
    /// Gravity at rest, in m/s²·√s. Far above the noise, since preintegration has used the same samples.
    pub const GRAVITY_AT_REST: f64 = 0.03;
}

/// Joints and links.
pub(crate) mod joint {
    use super::Level;

    /// A vector from a sensor to its joint, in m.
    pub const REACH: f64 = 0.25;
    /// How far a joint's sides come apart, in m and m/s: from steel to skin.
    pub const PLAY: Level = Level::new(0.003, 2e-4, 0.1);
    pub const PLAY_VELOCITY: Level = Level::new(0.05, 3e-3, 2.0);
    /// A length that the user gives, in m.
    pub const GIVEN_LENGTH: f64 = 0.002;
    /// A limb's length as a share of the usual one, wide enough for most adults.
    pub const STATURE: f64 = 0.1;
    /// An axis about its first guess, in rad, and the same for the cosine between two axes.
    pub const AXIS: f64 = 0.3;
    /// How far a joint departs from its axes, in rad.
    pub const AXIS_PLAY: Level = Level::new(0.05, 0.002, 1.0);
}

/// Joints on flesh. Their centres wander with the pose and the muscles, smoothly, so that the residuals
/// never show it: the IMUs' noise absorbs it, and it passes for evidence on the heading. So their play
/// has a floor, which is stated for keyframes [`flesh::INTERVAL`] apart and scaled to any others.
pub(crate) mod flesh {
    use super::Level;

    /// s.
    pub const INTERVAL: f64 = 0.1;

    /// A floor under a joint's play, in m and m/s.
    #[derive(Clone, Copy, PartialEq)]
    pub struct LeastPlay {
        pub position: f64,
        pub velocity: f64,
    }

    /// A shoulder or the spine, which are no single joints.
    pub const GIRDLE: LeastPlay = LeastPlay { position: 0.007, velocity: 0.04 };
    /// The same where its two sides agree on no acceleration. All that either shows is then the wander
    /// itself, so that is allowed its whole size.
    pub const STILL_GIRDLE: LeastPlay = LeastPlay { position: 0.06, velocity: 0.15 };
    /// How far the centre of a hip moves against the thigh's sensor as the joint turns, in m/rad. Skin
    /// markers on a thigh move by about a centimetre in a stride (Peters et al. 2010, Gait Posture 31).
    pub const WANDER: Level = Level::new(0.003, 3e-4, 0.007);
    /// What soft tissue does to the joints of a leg lasts for about this long, in s, so closer keyframes share the weight of one.
    pub const PERSISTENCE: f64 = 0.4;
    /// Any other.
    pub const LIMB: LeastPlay = LeastPlay { position: 2e-4, velocity: 3e-3 };
}

/// A joint that does not accelerate. The graph takes the noise there for evidence on the heading, and
/// would keep whatever drift the first guess had. So such a joint is slack in the first rounds.
pub(crate) mod idle {
    /// From when on, in s.
    pub const AFTER: f64 = 10.0;
    /// Its play meanwhile, in m and m/s.
    pub const POSITION: f64 = 3.0;
    pub const VELOCITY: f64 = 10.0;
}

/// What anatomy says, beside the tables of [`crate::body`]. All in rad.
pub(crate) mod anatomy {
    use super::Level;

    /// A mounting about its first guess. It matters only where nothing else says anything.
    pub const MOUNTING: f64 = 1.5;
    /// A direction that the user gives for a sensor, which is often just its nearest axis.
    pub const HINT: f64 = 25.0_f64.to_radians();
    /// The lean of a standing person's pelvis and legs, of the thorax, and of an arm that has no trunk to hang from.
    pub const STANDING_LEAN: f64 = 3.0_f64.to_radians();
    pub const THORAX_LEAN: f64 = 5.0_f64.to_radians();
    pub const HANGING_LEAN: f64 = 10.0_f64.to_radians();
    /// The lean of a thigh and its shank in standing where no ankle shows it, as some people bend their knees.
    pub const CROUCH: f64 = 15.0_f64.to_radians();
    /// How far a standing adult's pelvis leans forward by its landmarks, and the spread of that. The means are 8.4° in
    /// Gajdosik et al. (1985, Phys Ther 65), 11.3° in Levine and Whittle (1996, JOSPT 24) and 6.7° in Herrington (2011,
    /// Man Ther 16), with deviations of 3 to 5°.
    pub const PELVIC_TILT: f64 = 8.0_f64.to_radians();
    pub const PELVIC_TILT_SPREAD: f64 = 4.5_f64.to_radians();
    /// An angle from a goniometer or a photograph.
    pub const MEASURED: f64 = 2.0_f64.to_radians();
    /// How far the axes of bony landmarks are from those that motion and posture show, about X, Y (the long axis)
    /// and Z. Examiners differ by as much (Della Croce et al. 1999, Med Biol Eng Comput 37).
    pub const LANDMARKS: [f64; 3] = [2.0_f64.to_radians(), 6.0_f64.to_radians(), 0.5_f64.to_radians()];
    /// How far skin turns a sensor on its bone about those axes, per rad that the joint is from standing. Against bone
    /// pins, a knee that bends by 60° is up to 4° off (Benoit et al. 2006, Gait Posture 24).
    pub const SKIN_TURN: [f64; 3] = [0.03, 0.06, 0.02];
    /// How well a person repeats the N-pose of a calibration.
    pub const REPEATED: f64 = 6.0_f64.to_radians();
    /// The lean of a trunk at any other time, and of a limb that is the root.
    pub const TRUNK_LEAN: f64 = 30.0_f64.to_radians();
    pub const LIMB_LEAN: f64 = 120.0_f64.to_radians();
    /// What a person's ranges of motion are wider by, and how soft their ends are.
    pub const LAXITY: f64 = 10.0_f64.to_radians();
    pub const RANGE_END: f64 = 8.0_f64.to_radians();
    /// The scatter of an angle that bones set, as a multiple of the usual one: looser skin has more.
    /// It has never less, since a smooth error leaves small residuals and would then be trusted.
    pub const PLAY: Level = Level::new(1.0, 1.0, 3.0);
    /// How far such an angle follows the sine or cosine of a free one, as a share of its usual scatter.
    pub const SWAY: f64 = 0.5;
    /// How well usual poses alone hold a heading that nothing else does.
    pub const USUAL_HEADING: f64 = 45.0_f64.to_radians();
    /// The least that such a heading is off by at a shoulder or the spine: what a person's usual turn there changes by
    /// from task to task.
    pub const UNSHOWN_HEADING: f64 = 20.0_f64.to_radians();
    /// What skin moves a joint centre by, whatever its formal deviation, in m.
    pub const CENTRE: f64 = 0.005;
}

/// Angles from another system. All in rad.
pub(crate) mod reference {
    /// How far a laboratory's axes are from ours, about X, Y and Z. Its shank may face as the malleoli do.
    pub const AXES: [f64; 3] = [3.0_f64.to_radians(), 12.0_f64.to_radians(), 3.0_f64.to_radians()];
    /// One of its angles, and how many independent ones a take counts for, since skin repeats its errors.
    pub const ANGLE: f64 = 2.0_f64.to_radians();
    pub const OBSERVATIONS: f64 = 30.0;
}

/// Where the body is, if nothing measures that.
pub(crate) mod world {
    use super::Level;

    /// The anchor on a heading or position that is free to choose, in rad or m.
    pub const GAUGE: f64 = 1e-3;
    /// The same on one that something measures, where it only keeps the first steps in bounds.
    pub const MEASURED_HEADING: f64 = 10.0;
    pub const MEASURED_POSITION: f64 = 100.0;
    /// The root about a centre, in m·√s.
    pub const ABOUT_CENTRE: f64 = 0.5;
    /// That centre's random walk, in m/√s: small at a desk, and at the most no restraint at all.
    pub const PACE: Level = Level::new(0.5, 0.1, 10.0);
    /// The least pace that a window starts from, and that of a filter, which must allow for a walk.
    pub const WINDOW_PACE: f64 = 0.3;
    pub const FILTER_PACE: f64 = 1.0;
}

/// Feet on the ground.
pub(crate) mod ground {
    /// From a foot's sensor to a point that it rolls about, in m.
    pub const PIVOT: f64 = 0.1;
    /// What that point still moves by, in m/s, and how far the true one is from it at any moment, in m.
    pub const CREEP: f64 = 0.01;
    pub const PIVOT_WANDER: f64 = 0.05;
    /// Those errors last for about this long, in s.
    pub const PERSISTENCE: f64 = 0.1;
    /// The ball of a foot about the surface that it stands on, in m.
    pub const SOLE: f64 = 0.008;
    /// What that gains per rad by which the foot is tilted otherwise than usual, in m.
    pub const BENDING: f64 = 0.2;
    /// What a level floor rises by in a stride, and a flight of stairs beside its risers, in m.
    pub const FLOOR: f64 = 0.001;
    pub const TREAD: f64 = 0.005;
    /// The height of a riser, and its spread, in m. Building codes allow 0.14 to 0.21.
    pub const RISER: f64 = 0.17;
    pub const RISER_SPREAD: f64 = 0.02;

    /// A trunk without joints to the feet: about its place above them in m·√s, and its sideways speed in m/√s.
    pub const ABOVE_FEET: f64 = 0.15;
    pub const SIDESTEP: f64 = 0.2;

    /// What tells a floor from stairs and from a slope.
    pub mod terrain {
        /// The probability per swing that the surface changes, that of each count of risers once on stairs, and that of
        /// a rise that fits nothing, whose size in m follows.
        pub const CHANGE: f64 = 0.02;
        pub const ON_STAIRS: f64 = 0.3;
        pub const FREE: f64 = 0.01;
        pub const FREE_RISE: f64 = 0.3;
        /// The probability that a recording begins on a slope, as on an inclined treadmill.
        pub const FIRST_SLOPE: f64 = 0.1;
        /// The grade of a slope, and the gentlest one that can be told from a sensor's errors, in rad.
        pub const GRADE: f64 = 5.0_f64.to_radians();
        pub const LEAST_GRADE: f64 = 1.5_f64.to_radians();
        /// The error of tilt that makes every stride rise alike, in rad.
        pub const TILT: f64 = 0.6_f64.to_radians();
        /// Shoe and ground give under a runner's foot, and spring back, so it keeps up to this vertical speed in m/s.
        /// Half of that applies to a foot that still accelerates by the second figure at its stillest, in m/s².
        pub const YIELDING: f64 = 0.1;
        pub const HARD: f64 = 1.5;
        /// What those two errors vary by from stride to stride, as a share.
        pub const UNREPEATED: f64 = 0.3;

        /// The pitch of a sole on the level: a person's habit, and the scatter about that, in rad.
        pub const HABIT: f64 = 3.0_f64.to_radians();
        pub const PITCH: f64 = 1.5_f64.to_radians();
        /// What changes in a swing: the drift as a share of its size, the grade along x and y, the riser in m, and each habit in rad.
        pub const WALKS: [f64; 6] = [0.03, 0.0, 0.0, 0.001, 0.003, 0.003];
        /// The degrees of freedom of those errors' Student distribution.
        pub const TAILS: f64 = 4.0;
        /// A surface is sure once any other costs this much more, as −ln of a probability.
        pub const SURE: f64 = 2.0;
    }
}

/// Magnetometers, in field strengths.
pub(crate) mod compass {
    /// Per √s. Indoor fields vary by a few percent from place to place, and those errors last for
    /// seconds, so this is far above the sensor's own noise.
    pub const NOISE: f64 = 0.03;
    /// Where nothing else gives a heading, the field must outweigh the jitter of the joint, which the
    /// graph mistakes for motion.
    pub const LIMB_NOISE: f64 = 0.005;
    /// The variance of a heading between two places with fields of their own: about (4°)², in rad².
    pub const LIMB_HEADING_VARIANCE: f64 = 0.005;
    /// A reading that strays by more than this counts less and less.
    pub const DISTURBANCE: f64 = 0.04;
    /// The earth's field about its first guess.
    pub const FIELD: f64 = 0.2;
    /// The hard iron of a calibrated magnetometer, as most are.
    pub const HARD_IRON: f64 = 0.01;
    /// One whose first guess is beyond this is plainly not, and keeps that guess to within this share.
    pub const UNCALIBRATED: f64 = 0.15;
    pub const GUESSED_IRON: f64 = 0.1;
    /// What iron nearby adds to the field around one limb in one take.
    pub const LOCAL_FIELD: f64 = 0.03;
    /// The same where the strength and the dip of its field agree with the root's.
    pub const LEAST_LOCAL_FIELD: f64 = 0.005;
    /// A local field beyond this is a magnet or a steel beam, and may be anything.
    pub const STRONG_LOCAL_FIELD: f64 = 0.06;
    /// How late it reads, in s.
    pub const DELAY: f64 = 0.02;
}

/// A source and its maps.
pub(crate) mod camera {
    use super::Level;

    /// The lever arm about zero in m; the mounting in rad and the clock offset in s about their guesses.
    pub const LEVER_ARM: f64 = 0.3;
    pub const ROTATION: f64 = 0.3;
    pub const TIME_OFFSET: f64 = 0.05;
    /// The logarithm of a scale that is said to be metric, and of an unknown one about its guess.
    pub const METRIC_SCALE: f64 = 0.01;
    pub const UNKNOWN_SCALE: f64 = 1.0;
    /// A map about its guess, in rad and m. Far from its origin, a small turn is a long shift.
    pub const MAP: [f64; 6] = [1.0, 1.0, 1.0, 100.0, 100.0, 100.0];
    /// How rigidly the camera sits on its sensor, in rad and m.
    pub const RIGIDITY: f64 = 2e-4;
    /// A position that comes without an orientation, in m.
    pub const POSITION: Level = Level::new(0.05, 1e-3, 10.0);
    /// The pose of one on a segment without an IMU, in m and rad. Its segment follows it, so no residual can show those.
    pub const SAMPLED_POSITION: f64 = 0.004;
    pub const SAMPLED_ORIENTATION: f64 = 0.01;
    /// The vertical of a named frame's map from take to take, and since a calibration, in rad.
    pub const VERTICAL: f64 = 0.003;
    pub const CALIBRATED_VERTICAL: f64 = 0.01;
    /// A whole pose in the first rounds, in rad and m. Those lean on the steps between poses, so that
    /// any drift shows in the residuals.
    pub const FIRST_POSES: f64 = 0.5;
    /// Those steps, in rad and m.
    pub const STEP_TURN: Level = Level::new(0.01, 5e-4, 1.0);
    pub const STEP_SHIFT: Level = Level::new(0.02, 1e-3, 10.0);
}

/// Closed chains.
pub(crate) mod link {
    use super::Level;

    /// How far a link's sides come apart, in m. It starts wide, so that one that did not hold bends nothing.
    pub const PLAY: Level = Level::new(0.05, 5e-4, 1.0);
    /// The least on a person, whose palms slide on what they hold.
    pub const SLIDE: f64 = 0.015;
    /// A fixed point about its first guess, in m.
    pub const PLACE: f64 = 10.0;
}

/// What may have changed since a calibration.
pub(crate) mod since_calibration {
    /// Straps, in m and rad.
    pub const SLIP: f64 = 0.003;
    pub const TWIST: f64 = 0.01;
    /// From one block of a solve to the next, those and a hard iron change by only this share.
    pub const WITHIN_A_SOLVE: f64 = 0.1;
    /// A hard iron, in field strengths.
    pub const HARD_IRON: f64 = 0.005;
    /// Biases from one switching-on to the next, in rad/s and m/s².
    pub const GYR_BIAS: f64 = 0.005;
    pub const ACC_BIAS: f64 = 0.05;
}

/// A segment whose sensor is not recording.
pub(crate) mod absent {
    /// How far its joints go beyond the poses that they were seen in, in rad.
    pub const UNUSUAL_TURN: f64 = 10.0_f64.to_radians();
    /// Its turning while its neighbours are still, in rad/√s. A leg hardly moves without shaking them.
    pub const WANDER: f64 = 30.0_f64.to_radians();
    pub const LEG_WANDER: f64 = 2.0_f64.to_radians();
    /// What it turns by beyond that, as a multiple of its fastest neighbour's turn.
    pub const FOLLOWING: f64 = 5.0;
}

/// A segment that anatomy fills in, as it has no reading.
pub(crate) mod filled_in {
    use super::flesh::LeastPlay;

    /// With no sensor at all: the noise of the zeros that stand in, in rad/s/√Hz and m/s²/√Hz. They say nothing.
    pub const GYR_NOISE: f64 = 2.0;
    pub const ACC_NOISE: f64 = 30.0;
    /// Its joints' play. The segment takes up any misfit, so the residuals cannot show that.
    pub const PLAY: LeastPlay = LeastPlay { position: 0.007, velocity: 0.05 };
    /// That of a shoulder, whose centre moves with the arm.
    pub const SHOULDER_PLAY: LeastPlay = LeastPlay { position: 0.015, ..PLAY };
    /// A pose counts as new once the segment below has turned by so many rad, or after so many s.
    #[derive(Clone, Copy)]
    pub struct Renewal {
        pub turn: f64,
        pub time: f64,
    }

    /// For the angles that bones set, and for the free ones, which a task keeps for long.
    pub const BOUND: Renewal = Renewal { turn: 3.0, time: 5.0 };
    pub const FREE: Renewal = Renewal { turn: 10.0, time: 300.0 };
    /// An angle's step between keyframes, in its scatter times the root of the share of a new pose that has passed. It
    /// would be 2 if angles walked at random, but they sweep through their range.
    pub const STEP: f64 = 6.0;
    /// Its turning while its neighbours are still, in rad/√s, and beyond that as a multiple of the faster one's turn.
    pub const WANDER: f64 = 0.5_f64.to_radians();
    pub const FOLLOWING: f64 = 2.0;
    /// A segment that follows a source can be carried far without turning. So its path counts as a turn about a point this
    /// far away, in m. As its frames may be late, it counts as turning at least at the second figure, in rad/s.
    pub const SWING_RADIUS: f64 = 0.25;
    pub const SOURCE_RATE: f64 = 0.5;
    /// How unlike two joints of the spine are, in rad·√s.
    pub const SPINE: f64 = 5.0_f64.to_radians();
}

/// A sensor that is knocked or put back on, against what a change of task does.
pub(crate) mod knock {
    /// A strap turns about its limb far more easily than across it, in rad, and slides by this, in m.
    pub const TWIST: f64 = 45.0_f64.to_radians();
    pub const TILT: f64 = 4.0_f64.to_radians();
    pub const SHIFT: f64 = 0.01;
    /// What the gyroscope's bias changes by, as it turns with the sensor, in rad/s.
    pub const GYR_BIAS: f64 = 0.01;
    /// Turns and slides have heavy tails, as a Student distribution of about this many degrees of freedom.
    pub const TAILS: f64 = 3.0;
    /// From task to task: a joint's centre on steel and on skin, in m, and a hinge's axis, in rad.
    pub const CENTRE: f64 = 0.004;
    pub const CENTRE_ON_SKIN: f64 = 0.012;
    pub const AXIS: f64 = 3.0_f64.to_radians();
    /// The same for a joint's mean angle, as a share of its scatter: where bones set that, and where the task does.
    pub const BOUND_ANGLE: f64 = 0.7;
    pub const FREE_ANGLE: f64 = 0.9;
    /// An elbow's are this many times wider: the skin of the upper arm turns on the bone by 25° from task to task.
    pub const ELBOW: f64 = 2.5;
}

/// From how many standard deviations on a residual is an outlier. Huber's loss suits what is only
/// rougher than thought, and Cauchy's what may be plainly wrong.
pub(crate) mod outliers {
    use super::Loss;

    pub const IMU: Loss = Loss::Huber(5.0);
    pub const JOINT: Loss = Loss::Huber(4.0);
    /// It rests on single samples of two gyroscopes, so whether a keyframe meets an impact must count for little.
    pub const JOINT_VELOCITY: Loss = Loss::Huber(1.5);
    pub const AXES: Loss = Loss::Huber(3.0);
    pub const STATURE: Loss = Loss::Huber(2.0);
    /// For rest, and for a foot on the ground.
    pub const STILLNESS: Loss = Loss::Cauchy(3.0);
    /// Nothing else holds a foot without a shank, so a tracker that had once ignored its stance would for ever.
    pub const LONE_FOOT: Loss = Loss::Huber(3.0);
    /// A foot may stand on a threshold or a shoelace, and another flight of stairs may have another riser.
    pub const SOLE: Loss = Loss::Huber(3.0);
    pub const TREAD: Loss = Loss::Cauchy(3.0);
    /// People are unusual more often than a Gaussian has it, and are then to be measured.
    pub const BUILD: Loss = Loss::Huber(2.0);
    pub const POSE: Loss = Loss::Cauchy(3.0);
    pub const HINT: Loss = Loss::Cauchy(1.5);
    pub const CAMERA: Loss = Loss::Cauchy(4.0);
    /// A live frame has passed a gate, and its first residual also holds the drift since the last one.
    pub const LIVE_CAMERA: Loss = Loss::Huber(4.0);
}
