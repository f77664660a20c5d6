use std::path::{Path, PathBuf};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use kinegraph::datasets::{OutputFolder, RecordingFile, read_summary, write_result};
use kinegraph::{Error, Method, Options, Reconstruction};

use super::console;

/// Reconstruct poses, biases, joint centres and link lengths from a recording
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kinegraph solve walk/recording.toml --out walk/result")]
pub struct Arguments {
    /// Recording files; with several, each result goes into DIR/<the recording's folder name>
    #[arg(required = true, value_name = "RECORDING.toml")]
    recordings: Vec<PathBuf>,
    /// The folder for the result
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The estimator
    #[arg(long, value_name = "NAME", default_value = "batch", value_parser = method_parser())]
    method: Method,
    /// Seconds between keyframes
    #[arg(long, value_name = "S", default_value_t = 0.1)]
    keyframe_interval: f64,
    /// An earlier summary.json of the same strapping, for the causal methods to start from
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
}

pub fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(
        Method::ALL.iter().map(|method| PossibleValue::new(method.name()).help(method.description())),
    )
    .try_map(|name| name.parse::<Method>())
}

/// Solves one recording, from files to files.
pub fn solve_into(recording: &Path, out: &Path, options: Options) -> Result<Reconstruction, Error> {
    let file = RecordingFile::open(recording)?;
    let recording = file.load()?;
    let folder =
        OutputFolder::begin(out, &[file.inputs(), vec![file.path().with_file_name("truth")]].concat())?;
    let result = kinegraph::solve(&recording, &console::with_progress_bar(options))?;
    write_result(&result, folder)?;
    Ok(result)
}

pub fn run(arguments: &Arguments) -> Result<(), Error> {
    let mut options =
        Options::default().method(arguments.method).keyframe_interval(arguments.keyframe_interval);
    if let Some(path) = &arguments.calibration {
        options = options.calibration(read_summary(path)?);
    }
    for recording in &arguments.recordings {
        let folder = std::path::absolute(recording)
            .ok()
            .and_then(|path| Some(path.parent()?.file_name()?.to_owned()))
            .unwrap_or_default();
        let out =
            if arguments.recordings.len() == 1 { arguments.out.clone() } else { arguments.out.join(folder) };
        console::summarize(&solve_into(recording, &out, options.clone())?);
        console::say(format_args!("\nWrote {}", out.display()));
    }
    Ok(())
}
