use std::path::PathBuf;

use crate::Error;
use crate::datasets::{RecordingFile, SensorFacts};

use super::console;
use super::paths::files_in;

/// Show what each sensor's files hold, and what would stop a solve
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kinegraph check walk/recording.toml")]
pub struct Arguments {
    #[arg(value_name = "RECORDING.toml")]
    recording: PathBuf,
    /// Only list the files that a solve depends on, one per line
    #[arg(long)]
    files: bool,
}

const HEADINGS: [&str; 11] = [
    "segment",
    "format",
    "units",
    "Hz",
    "start s",
    "span s",
    "lost %",
    "clipped",
    "mean m/s²",
    "peak °/s",
    "rest s",
];

fn cells(facts: &SensorFacts) -> Vec<String> {
    let mut rests: Vec<String> =
        facts.rests.iter().take(3).map(|(start, end)| format!("{start:.0}-{end:.0}")).collect();
    rests.extend((facts.rests.len() > 3).then(|| format!("+{}", facts.rests.len() - 3)));
    vec![
        facts.format.into(),
        facts.units.join(","),
        format!("{:.1}", facts.rate),
        format!("{:.2}", facts.span.0),
        format!("{:.2}", facts.span.1 - facts.span.0),
        format!("{:.1}", 100.0 * facts.lost),
        facts.clipped.to_string(),
        format!("{:.2}", facts.gravity),
        format!("{:.0}", facts.fastest.to_degrees()),
        if rests.is_empty() { "none".into() } else { rests.join(",") },
    ]
}

pub fn run(arguments: &Arguments) -> Result<(), Error> {
    let file = RecordingFile::open(&arguments.recording)?;
    if arguments.files {
        files_in(&file.inputs()).iter().for_each(|path| console::say(path.display()));
        return Ok(());
    }
    let mut inspection = file.inspect();
    let mut rows = vec![HEADINGS.map(String::from).to_vec()];
    for (segment, facts) in file.body().segments().iter().zip(&inspection.sensors) {
        let lack = if segment.has_sensor { "unreadable" } else { "no sensor" };
        rows.push([vec![segment.name.clone()], facts.as_ref().map_or(vec![lack.into()], cells)].concat());
    }
    console::say(console::table(&rows));
    console::tell(&inspection.findings);
    let last = inspection.errors.pop();
    inspection.errors.iter().for_each(|error| console::note(format_args!("error: {error}")));
    last.map_or(Ok(()), |error| Err(Error::File(error)))?;
    console::say("\nNothing stops a solve.");
    Ok(())
}
