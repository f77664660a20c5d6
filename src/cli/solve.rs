use std::path::{Path, PathBuf};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use kinegraph::datasets::{Export, FINGERPRINT, OutputFolder, RecordingFile, read_summary};
use kinegraph::{Error, Method, Options, Reconstruction};

use super::console;
use super::export::export_parser;
use super::study::Study;

/// Reconstruct poses, joint angles, biases and link lengths from a recording
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kinegraph solve walk/recording.toml --out walk/result --export mot,bvh
  kinegraph solve study/*/recording.toml --out results")]
pub struct Arguments {
    /// Recording files; with several, each result goes into DIR/<the recording's folder name>, and finished ones are skipped
    #[arg(required = true, value_name = "RECORDING.toml")]
    recordings: Vec<PathBuf>,
    /// The folder for the result
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The estimator
    #[arg(long, value_name = "NAME", default_value = "batch", value_parser = method_parser())]
    method: Method,
    /// Also write these formats, separated by commas
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = export_parser())]
    export: Vec<Export>,
    #[command(flatten)]
    tuning: Tuning,
}

/// The options that `solve` and `compare` share.
#[derive(clap::Args)]
pub struct Tuning {
    /// Seconds between keyframes
    #[arg(long, value_name = "S", default_value_t = 0.1)]
    keyframe_interval: f64,
    /// An earlier summary.json of the same strapping, for the causal methods to start from
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// Multiplies the gain of an attitude filter, or the process noise of a chain filter
    #[arg(long, value_name = "X", default_value_t = 1.0)]
    gain: f64,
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
        let options = Options::default()
            .keyframe_interval(self.keyframe_interval)
            .gain(self.gain)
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

/// The name of each recording's folder. Those must differ, since results are filed under them.
pub fn folder_names(recordings: &[&Path]) -> Result<Vec<String>, Error> {
    let name = |path: &Path| {
        let folder = if path.is_dir() {
            path
        } else {
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
        };
        let whole =
            folder.file_name().map_or_else(|| folder.canonicalize().unwrap_or_default(), PathBuf::from);
        whole.file_name().map_or("recording".into(), |name| name.to_string_lossy().into_owned())
    };
    let names: Vec<String> = recordings.iter().map(|path| name(path)).collect();
    for (index, name) in names.iter().enumerate() {
        if let Some(other) =
            names[..index].iter().position(|other| other.to_lowercase() == name.to_lowercase())
        {
            let (first, second) = (recordings[other].display(), recordings[index].display());
            return Err(Error::Input(format!(
                "{first} and {second} are both in a folder named \"{name}\", so their results would collide. Run them separately, each with its own --out."
            )));
        }
    }
    Ok(names)
}

/// Solves one recording, from files to files.
pub fn solve_into(
    recording: &Path,
    out: &Path,
    options: &Options,
    exports: &[Export],
    fingerprint: Option<&str>,
) -> Result<Reconstruction, Error> {
    let file = RecordingFile::open(recording)?;
    exports.iter().try_for_each(|export| export.check(file.body())).map_err(Error::Input)?;
    let recording = file.load()?;
    let folder =
        OutputFolder::begin(out, &[file.inputs(), vec![file.path().with_file_name("truth")]].concat())?;
    let result = kinegraph::solve(&recording, options)?;
    fingerprint.map_or(Ok(()), |text| folder.write(FINGERPRINT, |out| out.write_all(text.as_bytes())))?;
    kinegraph::save(&result, &folder_names(&[file.path()])?[0], exports, folder)?;
    Ok(result)
}

pub fn run(arguments: &Arguments) -> Result<(), Error> {
    let options = arguments.tuning.options()?.method(arguments.method);
    let (out, exports) = (&arguments.out, &arguments.export);
    let [recording] = &arguments.recordings[..] else {
        return Study {
            out,
            options,
            exports,
            shared: arguments.tuning.calibration.iter().cloned().collect(),
        }
        .run(&arguments.recordings);
    };
    let result = solve_into(recording, out, &console::with_progress_bar(options), exports, None)?;
    console::summarize(&result);
    console::say(format_args!("\nWrote {}", out.join("report.html").display()));
    Ok(())
}
