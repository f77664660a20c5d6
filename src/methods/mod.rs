//! The estimators, behind one interface.

mod baselines;
mod batch;
mod options;
mod session;
mod tracking;

use std::fmt;
use std::str::FromStr;

use kinegraph_datasets::suggestion;
use kinegraph_models::PoseOrigin;
use kinegraph_models::attitude::{Madgwick, Mahony, Smekf, Young, Yun, Zhu};
use kinegraph_models::chain::ChainMethod;
use kinegraph_models::{Batch, Estimator, biomechanics};

use self::baselines::{Needs, attitude, chain};
pub(crate) use self::batch::solve_in_chapters;
pub use self::options::{Options, Progress};
pub use self::session::solve_session;
use crate::{Error, Reconstruction, Recording};

/// An estimator. Get one by name: `"batch".parse()`.
#[derive(Clone, Copy)]
pub struct Method {
    name: &'static str,
    description: &'static str,
    run: fn(&Recording, &Options) -> Result<Reconstruction, Error>,
}

const fn method(
    name: &'static str,
    run: fn(&Recording, &Options) -> Result<Reconstruction, Error>,
    description: &'static str,
) -> Method {
    Method { name, description, run }
}

impl Method {
    /// Every method. The first is the default.
    pub const ALL: &[Self] = &[
        method("batch", batch::solve, "The factor graph of the whole recording: the most accurate"),
        method(
            "window",
            |recording, options| tracking::solve(Estimator::Window, recording, options),
            "The same graph in a sliding window, from past data alone",
        ),
        method(
            "ekf",
            |recording, options| tracking::solve(Estimator::Ekf, recording, options),
            "The same factors in an error-state extended Kalman filter (Azarbeik et al.)",
        ),
        method(
            "srukf",
            |recording, options| tracking::solve(Estimator::Srukf, recording, options),
            "The same factors in a square-root unscented Kalman filter (Azarbeik et al.)",
        ),
        method(
            "smekf",
            |recording, options| attitude(Smekf::new, Needs::NoField, recording, options),
            "One simplified multiplicative EKF per sensor, with no magnetometer (Lisini Baldi et al.)",
        ),
        method(
            "mahony",
            |recording, options| {
                let filter = |gain| Mahony::new(gain).integral_gain(options.integral_gain);
                attitude(filter, Needs::OptionalField, recording, options)
            },
            "One nonlinear complementary filter per sensor (Mahony et al.)",
        ),
        method(
            "madgwick",
            |recording, options| attitude(Madgwick::new, Needs::OptionalField, recording, options),
            "One gradient-descent filter per sensor (Madgwick et al.)",
        ),
        method(
            "chain-ukf",
            |recording, options| chain(ChainMethod::Ukf, recording, options),
            "An unscented filter on the joints of a Denavit-Hartenberg arm (Peppoloni et al.)",
        ),
        method(
            "chain-ekf",
            |recording, options| chain(ChainMethod::Ekf, recording, options),
            "An extended filter on the same joints, with an optional wrist camera (Bleser et al.)",
        ),
        method(
            "s2s1",
            |recording, options| chain(ChainMethod::S2S1, recording, options),
            "Message passing along the same chain, inwards and then outwards (Ruffaldi et al.)",
        ),
        method(
            "s2s1s2",
            |recording, options| chain(ChainMethod::S2S1S2, recording, options),
            "The same with a third pass (Ruffaldi et al.)",
        ),
        method(
            "zhu",
            |recording, options| attitude(Zhu::new, Needs::Field, recording, options),
            "A Kalman filter on gravity and field vectors per sensor (Zhu and Zhou)",
        ),
        method(
            "yun",
            |recording, options| attitude(Yun::new, Needs::Field, recording, options),
            "QUEST in a quaternion Kalman filter per sensor (Yun and Bachmann)",
        ),
        method(
            "young-pure",
            |recording, options| attitude(Young::new, Needs::Field, recording, options),
            "A complementary filter per sensor (Young)",
        ),
        method(
            "young-perfect",
            |recording, options| attitude(Young::new, Needs::FieldAndChain, recording, options),
            "The same, with the acceleration of the chain taken out (Young)",
        ),
    ];

    /// What the command line and `summary.json` call it.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// One line on what it is.
    pub fn description(self) -> &'static str {
        self.description
    }
}

impl Default for Method {
    fn default() -> Self {
        Self::ALL[0]
    }
}

impl PartialEq for Method {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Method {}

impl fmt::Debug for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name)
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let unknown = || {
            Error::Input(format!(
                "there is no method `{name}`.{}",
                suggestion(name, Self::ALL.iter().map(|method| method.name))
            ))
        };
        Self::ALL.iter().find(|method| method.name == name).copied().ok_or_else(unknown)
    }
}

/// Reconstructs the motion of a recording, on the current rayon thread pool.
///
/// # Errors
/// If an option is out of range, the method does not apply to the recording, or the estimator gives no usable result.
pub fn solve(recording: &Recording, options: &Options) -> Result<Reconstruction, Error> {
    options.check()?;
    let examine = || if options.method == Method::default() { Vec::new() } else { Batch::examine(recording) };
    let (result, faults) = rayon::join(|| (options.method.run)(recording, options), examine);
    let mut result = finish(recording, options, result?)?;
    result.summary.add_findings(faults);
    Ok(result)
}

/// Refuses a recording with a segment whose pose rests on something that a method cannot use.
fn check_origins(recording: &Recording, usable: &[PoseOrigin]) -> Result<(), Error> {
    let body = recording.body();
    match (0..body.segments().len()).find(|segment| !usable.contains(&body.pose_origin(*segment))) {
        Some(segment) => Err(Error::NotApplicable(format!(
            "it needs a sensor on every segment. Add one to {}, or use batch or window",
            body.name(segment)
        ))),
        None => Ok(()),
    }
}

/// For a method that takes only IMUs.
fn check_sensors(recording: &Recording) -> Result<(), Error> {
    check_origins(recording, &[PoseOrigin::Sensor])
}

fn check_finite(result: &Reconstruction) -> Result<(), Error> {
    let poses = result.tracks.iter().flat_map(|track| &track.poses);
    let mut numbers = poses.flat_map(|pose| pose.translation.vector.iter().chain(&pose.rotation.coords));
    if numbers.all(|number| number.is_finite()) {
        Ok(())
    } else {
        Err(Error::Solve("the estimate is not finite".into()))
    }
}

/// What every method's result gets: its name, a check, the anatomy that it lacks, and the axes of its reference.
fn finish(
    recording: &Recording,
    options: &Options,
    mut result: Reconstruction,
) -> Result<Reconstruction, Error> {
    result.summary.method = options.method.name.to_owned();
    check_finite(&result)?;
    let is_batch = options.method == Method::default();
    let has_frames = is_batch || result.summary.segments.values().any(|segment| segment.mounting.is_some());
    let known =
        if has_frames { result.summary.clone() } else { options.calibration.clone().unwrap_or_default() };
    biomechanics::calibrate_with(recording.body(), &recording.postures_in_result(), &known, &mut result);
    if is_batch {
        biomechanics::stand_on_floor(recording.body(), &mut result);
    } else {
        result
            .summary
            .set_convention(options.calibration.as_ref(), options.zero.or(recording.postures().zero));
    }
    recording
        .reference()
        .iter()
        .try_for_each(|reference| biomechanics::fit_reference(reference, &mut result))?;
    Ok(result)
}
