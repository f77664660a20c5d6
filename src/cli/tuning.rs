//! The options that several commands share.

use std::path::PathBuf;

use crate::datasets::read_summary;
use crate::models::biomechanics::Zero;
use crate::{Error, Method, Options};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

/// The options that `solve` and `compare` share.
#[derive(clap::Args)]
pub struct Tuning {
    /// Seconds between keyframes [default: 0.1, or for twelve or more segments that all have sensors 0.3 in batch and 0.4 live]
    #[arg(long, value_name = "S")]
    keyframe_interval: Option<f64>,
    /// The summary.json of an earlier result or session, with the sensors strapped as they were then
    #[arg(long, value_name = "FILE")]
    pub calibration: Option<PathBuf>,
    /// What joint angles count from [default: the recording file's `zero`, or else anatomical]
    #[arg(long, value_name = "POSTURE", value_parser = zero_parser())]
    zero: Option<Zero>,
    /// Multiplies the gain of an attitude filter, or the process noise of a chain filter
    #[arg(long, value_name = "X", default_value_t = 1.0)]
    gain: f64,
    /// Multiplies the integral gain of `mahony`
    #[arg(long, value_name = "X", default_value_t = 1.0)]
    integral_gain: f64,
    /// GiB for the graph of one recording; a longer one is solved in overlapping spans
    #[arg(long, value_name = "GIB", default_value_t = 1.0)]
    memory: f64,
}

impl Tuning {
    pub fn options(&self) -> Result<Options, Error> {
        if !(1e-3..1e6).contains(&self.memory) {
            return Err(Error::Input(format!(
                "--memory must be from 0.001 to 1000000 GiB, not {}",
                self.memory
            )));
        }
        let options = self
            .keyframe_interval
            .into_iter()
            .fold(Options::default(), Options::keyframe_interval)
            .zero(self.zero)
            .gain(self.gain)
            .integral_gain(self.integral_gain)
            .memory((self.memory * f64::from(1 << 30)) as u64);
        Ok(match &self.calibration {
            Some(path) => options.calibration(read_summary(path)?),
            None => options,
        })
    }
}

pub fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(
        Method::ALL.iter().map(|method| PossibleValue::new(method.name()).help(method.description())),
    )
    .try_map(|name| name.parse::<Method>())
}

pub fn zero_parser() -> impl TypedValueParser<Value = Zero> {
    let anatomical =
        PossibleValue::new("anatomical").help("The anatomical position, by the ISB's bony landmarks");
    let standing = PossibleValue::new("standing").help("The person's own N-pose");
    PossibleValuesParser::new([anatomical, standing]).try_map(|name| name.parse::<Zero>())
}
