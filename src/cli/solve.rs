use std::path::PathBuf;

use crate::datasets::Export;
use crate::{Error, Method};

use super::export::export_parser;
use super::paths::takes;
use super::study::Study;
use super::take::Job;
use super::tuning::{Tuning, method_parser};
use super::{console, session};

/// Reconstruct poses, joint angles, biases and link lengths from a recording
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kinegraph solve walk/recording.toml --out walk/result --export mot,bvh
  kinegraph solve visit/*/recording.toml --session --out results/visit
  kinegraph solve study/*/recording.toml --out results")]
pub struct Arguments {
    /// Recording files; with several, each result goes into DIR/<the recording's folder name>, and finished ones are skipped
    #[arg(required = true, value_name = "RECORDING.toml")]
    recordings: Vec<PathBuf>,
    /// The folder for the result
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The recordings are takes of one person with the sensors left in place: calibrate once, from all
    #[arg(long)]
    session: bool,
    /// The estimator
    #[arg(long, value_name = "NAME", default_value = "batch", value_parser = method_parser())]
    method: Method,
    /// Also write these formats, separated by commas
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = export_parser())]
    export: Vec<Export>,
    /// Read, solve and write about this many seconds at a time, at least 60 [default: as the memory needs]
    #[arg(long, value_name = "S", value_parser = clap::value_parser!(u32).range(60..))]
    chapter: Option<u32>,
    #[command(flatten)]
    tuning: Tuning,
}

pub fn run(arguments: &Arguments) -> Result<(), Error> {
    if arguments.chapter.is_some() && arguments.method != Method::default() {
        return Err(Error::Input("--chapter needs the method batch".into()));
    }
    let span_duration = arguments.chapter.map_or(f64::INFINITY, f64::from);
    let options = arguments.tuning.options()?.method(arguments.method).span_duration(span_duration);
    let (out, exports) = (&arguments.out, &arguments.export);
    let shared: Vec<PathBuf> = arguments.tuning.calibration.iter().cloned().collect();
    let job = Job { chapter: arguments.chapter.map(f64::from), ..Job::new(options, exports, shared) };
    let recordings = takes(&arguments.recordings)?;
    if arguments.session {
        return session::run(&job, &recordings, out, console::with_progress_bar);
    }
    let [recording] = &recordings[..] else {
        return Study { out, job }.run(&recordings);
    };
    let result = job.solve_watched(recording, out)?;
    console::summarize(&result);
    console::say(format_args!("\nWrote {}", out.join("report.html").display()));
    Ok(())
}
