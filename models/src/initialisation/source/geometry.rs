//! Mounting and scale, from matching the camera's turns and accelerations with the IMU's.

use kinegraph_solvers::so3;
use nalgebra::{Isometry3, UnitQuaternion, Vector1, Vector3, stack};

use super::Match;
use super::frame_triples::{Fitting, FrameTriple, Miss, frame_triples, share, weights};
use crate::input::{Code, Finding, Scale, Source};
use crate::signal::least_squares::NormalEquations;
use crate::signal::rotations::best_rotation;

/// The spacing of the frames that accelerations are taken from, in s.
pub(super) const SPACING: f64 = 0.4;
/// Without orientations, a map is turned by accelerations at these spacings too. Any one spacing is
/// blind to motion of its own period, such as the bounce of a gait, which can leave an axis open.
const FURTHER_SPACINGS: [f64; 2] = [0.2, 0.8];
/// Alternations between the rotations and the linear unknowns.
const ROUNDS: usize = 6;
/// Turns about one axis leave the rotation about it open, so accelerations get this small say.
const ACCELERATION_SAY: f64 = 0.002;
/// The weights of zero priors on the lever arm, in (m/s² per m)², and on the accelerometer's bias.
const LEVER_ARM_RIDGE: f64 = 5.0;
const BIAS_RIDGE: f64 = 2.0;
/// Signals below these are noise, in rad and m/s².
const TURN_FLOOR: f64 = 0.03;
const ACCELERATION_FLOOR: f64 = 0.1;
/// The scale shows if this many swings have this much acceleration in all, in (m/s²)², and the
/// camera explains this share of it.
const FEWEST_TRIPLES: usize = 5;
const LEAST_ENERGY: f64 = 0.5;
const LEAST_EXPLAINED: f64 = 0.15;
/// A trajectory does not fit if it leaves these shares of the turns or of the accelerations.
const TURN_MISFIT: f64 = 0.2;
const ACCELERATION_MISFIT: f64 = 0.75;
/// A given scale is doubted if its logarithm is this far off, by a fit that leaves less than this share.
const SCALE_MISFIT: f64 = 0.5;
const GOOD_FIT: f64 = 0.4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Geometry {
    pub has_orientations: bool,
    /// sensor_from_camera.
    pub mounting: Isometry3<f64>,
    /// Used only where the frames have no orientations.
    pub world_from_map: UnitQuaternion<f64>,
    /// The scale that is used, and the one that the accelerations show, if they do.
    pub scale: f64,
    pub seen_scale: Option<f64>,
    /// The shares of the turns and of the accelerations that do not match.
    turn_misfit: f64,
    acceleration_misfit: f64,
}

impl Geometry {
    /// world_from_map, as one frame has it.
    pub fn level(&self, entry: &Match) -> UnitQuaternion<f64> {
        if self.has_orientations {
            entry.inertial.rotation * self.mounting.rotation * entry.frame.pose.rotation.inverse()
        } else {
            self.world_from_map
        }
    }

    pub fn misfit(&self) -> f64 {
        self.turn_misfit + self.acceleration_misfit
    }

    pub fn fit(camera: &Source, matches: &[Match], has_orientations: bool) -> Self {
        let mounting = Isometry3::from_parts(
            camera.lever_arm.unwrap_or_default().into(),
            camera.rotation.unwrap_or_default(),
        );
        let mut geometry = Self {
            has_orientations,
            mounting,
            world_from_map: Default::default(),
            scale: 1.0,
            seen_scale: None,
            turn_misfit: 0.0,
            acceleration_misfit: 0.0,
        };
        geometry.refine(matches, Some(camera));
        geometry.mounting.translation.vector =
            camera.lever_arm.unwrap_or(geometry.mounting.translation.vector);
        geometry.scale = camera.scale.nominal().or(geometry.seen_scale).unwrap_or(1.0);
        geometry
    }

    /// The scale that a part of the trajectory shows under this mounting.
    pub fn scale_of(mut self, matches: &[Match]) -> Option<f64> {
        self.refine(matches, None);
        self.seen_scale
    }

    /// Alternates between rotations and the linear unknowns. Without `camera`, the mounting is kept.
    fn refine(&mut self, matches: &[Match], camera: Option<&Source>) {
        let mut fitting = Fitting::new(frame_triples(matches, SPACING));
        let spacings = FURTHER_SPACINGS.iter().filter(|_| !self.has_orientations);
        let further: Vec<Fitting> =
            spacings.map(|spacing| Fitting::new(frame_triples(matches, *spacing))).collect();
        for _ in 0..ROUNDS {
            if !self.has_orientations {
                self.world_from_map = self.best_map(further.iter().chain([&fitting]));
            } else if camera.is_some_and(|camera| camera.rotation.is_none()) {
                self.mounting.rotation = self.best_mounting(&fitting);
            }
            if self
                .fit_linear(&mut fitting, camera.is_some_and(|camera| camera.lever_arm.is_none()))
                .is_none()
            {
                break;
            }
            self.weigh(&mut fitting);
        }
        self.seen_scale = self.unshrunk_scale(&fitting);
    }

    /// The camera's acceleration in the world, by the IMU.
    fn felt(&self, fitting: &Fitting, triple: &FrameTriple) -> Vector3<f64> {
        triple.felt + triple.by_lever_arm * self.mounting.translation.vector
            - triple.middle.inertial.rotation * fitting.bias
    }

    fn best_map<'a>(&self, fittings: impl Iterator<Item = &'a Fitting>) -> UnitQuaternion<f64> {
        best_rotation(fittings.flat_map(|fitting| {
            let weight = fitting.usual.powi(-2);
            fitting
                .trusted()
                .map(move |(triple, trust)| (self.felt(fitting, triple) * trust * weight, triple.seen))
        }))
    }

    fn best_mounting(&self, fitting: &Fitting) -> UnitQuaternion<f64> {
        let forces = fitting.trusted().map(|(triple, trust)| {
            let felt = triple.middle.inertial.rotation.inverse() * self.felt(fitting, triple);
            let seen = triple.middle.frame.pose.rotation.inverse() * triple.seen;
            (felt * trust, seen * (ACCELERATION_SAY / fitting.usual))
        });
        let turns = fitting.frame_triples.iter().zip(&fitting.turn_trust);
        best_rotation(
            turns.map(|(triple, trust)| (triple.felt_turn * *trust, triple.seen_turn)).chain(forces),
        )
    }

    /// Solves for the scale, the lever arm and the accelerometer's bias.
    fn fit_linear(&mut self, fitting: &mut Fitting, is_lever_arm_free: bool) -> Option<()> {
        let (lever_arm, lever_ridge) = match is_lever_arm_free {
            true => (Vector3::zeros(), LEVER_ARM_RIDGE),
            false => (self.mounting.translation.vector, NormalEquations::<7>::HELD),
        };
        let scale_ridge = Vector1::new(1e-9 * fitting.usual.powi(2));
        let mut normal = NormalEquations::with_ridge(
            stack![scale_ridge; Vector3::repeat(lever_ridge); Vector3::repeat(BIAS_RIDGE)],
        );
        for (triple, trust) in fitting.trusted() {
            let by_bias = so3::matrix(&triple.middle.inertial.rotation);
            let jacobian = stack![self.level(&triple.middle) * triple.seen, -triple.by_lever_arm, by_bias];
            normal.add(&jacobian, &-(triple.felt + triple.by_lever_arm * lever_arm), trust);
        }
        let solution = normal.step()?;
        fitting.scale = solution[0].max(0.0);
        self.mounting.translation.vector = lever_arm + solution.fixed_rows::<3>(1);
        fitting.bias = solution.fixed_rows::<3>(4).into();
        Some(())
    }

    /// Renews the weights and the misfits.
    fn weigh(&mut self, fitting: &mut Fitting) {
        let miss =
            |felt: Vector3<f64>, seen: Vector3<f64>| Miss { left: (felt - seen).norm(), signal: felt.norm() };
        let force = |triple: &FrameTriple| {
            miss(self.felt(fitting, triple), self.level(&triple.middle) * triple.seen * fitting.scale)
        };
        let turn = |triple: &FrameTriple| miss(triple.felt_turn, self.mounting.rotation * triple.seen_turn);
        let forces: Vec<Miss> = fitting.frame_triples.iter().map(force).collect();
        let turns: Vec<Miss> = fitting.frame_triples.iter().map(turn).collect();
        fitting.trust = weights(forces.iter().map(|miss| miss.left));
        fitting.turn_trust = weights(turns.iter().map(|miss| miss.left));
        self.acceleration_misfit = share(&forces, ACCELERATION_FLOOR);
        self.turn_misfit = if self.has_orientations { share(&turns, TURN_FLOOR) } else { 0.0 };
    }

    /// Noise in the camera's accelerations shrinks the fitted scale by the share that it explains.
    fn unshrunk_scale(&self, fitting: &Fitting) -> Option<f64> {
        let energy = |of: &dyn Fn(&FrameTriple) -> Vector3<f64>| {
            fitting.trusted().map(|(triple, trust)| trust * of(triple).norm_squared()).sum::<f64>()
        };
        let (seen, felt) =
            (energy(&|triple| triple.seen * fitting.scale), energy(&|triple| self.felt(fitting, triple)));
        let shows = fitting.frame_triples.len() >= FEWEST_TRIPLES
            && seen > LEAST_EXPLAINED * felt
            && felt > LEAST_ENERGY;
        shows.then(|| fitting.scale * (felt / seen).sqrt())
    }

    /// What to tell the user if the trajectory contradicts the IMU.
    pub fn complaint(&self, camera: &Source) -> Option<Finding> {
        let percent = |share: f64| (100.0 * share).min(100.0).round();
        let cause = if self.turn_misfit > TURN_MISFIT {
            format!("{}% of its turning is not what the gyroscope measured", percent(self.turn_misfit))
        } else if self.acceleration_misfit > ACCELERATION_MISFIT {
            format!("{}% of the measured acceleration does not show in it", percent(self.acceleration_misfit))
        } else {
            let seen = self.seen_scale.filter(|seen| {
                camera.scale != Scale::Unknown
                    && (seen / self.scale).ln().abs() > SCALE_MISFIT
                    && self.acceleration_misfit < GOOD_FIT
            })?;
            format!(
                "its scale looks like {seen:.3} m per unit, not {}. Set `scale = \"unknown\"`",
                self.scale
            )
        };
        let message = format!(
            "the trajectory does not fit the IMU: {cause}. Check that tracking worked and that the segment is right; positions and scale are doubtful."
        );
        Some(Finding::new(Code::CameraMisfit, message))
    }
}
