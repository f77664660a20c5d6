use std::path::{Path, PathBuf};

use kinegraph::Error;
use kinegraph::datasets::draft_recording_file;

use super::console;

/// Print a recording file for some device exports, with every guess marked
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kinegraph init walk > walk/recording.toml")]
pub struct Arguments {
    /// The files or folders of one take
    #[arg(required = true, value_name = "FILES")]
    files: Vec<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<(), Error> {
    // Where the system tells which file the output goes to, paths can be relative to it.
    let target = Path::new("/proc/self/fd/1").canonicalize().ok().filter(|path| path.is_file());
    console::say(draft_recording_file(&arguments.files, target.as_deref().and_then(Path::parent))?);
    Ok(())
}
