use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::datasets::{Drafter, VISIT_FILE, VisitDraft};

use same_file::Handle;

use super::console;
use super::paths::expand;

/// The output is looked for in this many folders from the data upwards, and in those within them.
const LEVELS: usize = 2;

/// Print a recording file for some device exports, with every guess marked
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  kinegraph init walk > walk/recording.toml\n  kinegraph init exports --out visit --name 1TRK=thorax --name 3RUA=upper_arm_r"
)]
pub struct Arguments {
    /// The files or folders of one take, or of several
    #[arg(required = true, value_name = "FILES")]
    files: Vec<PathBuf>,
    /// Write DIR/<take>/recording.toml for each take instead, and DIR/visit.toml with what they share
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The sensor whose file name or id contains TEXT is on SEGMENT, such as thigh_r; the motion places the others
    #[arg(long, value_name = "TEXT=SEGMENT", value_parser = naming)]
    name: Vec<(String, String)>,
}

fn naming(argument: &str) -> Result<(String, String), &'static str> {
    let parts = argument.rsplit_once('=').filter(|(text, _)| !text.is_empty());
    parts
        .map(|(text, segment)| (text.to_owned(), segment.to_owned()))
        .ok_or("expected TEXT=SEGMENT, such as 3RUA=upper_arm_r")
}

/// A file to write, and what to say of it.
struct Planned {
    path: PathBuf,
    text: String,
    remark: String,
}

pub fn write_visit(visit: VisitDraft, out: &Path) -> Result<(), Error> {
    let shared = visit.text.map(|text| Planned {
        path: out.join(VISIT_FILE),
        text,
        remark: "the segments and settings of every take".into(),
    });
    let takes = visit.takes.into_iter().map(|take| Planned {
        path: out.join(take.name).join("recording.toml"),
        text: take.text,
        remark: format!("{} sensors", take.sensors),
    });
    let files: Vec<Planned> = takes.chain(shared).collect();
    if let Some(Planned { path, .. }) = files.iter().find(|file| file.path.exists()) {
        return Err(Error::Input(format!(
            "{}: it exists, so nothing was written. Choose another --out.",
            path.display()
        )));
    }
    for Planned { path, text, remark } in files {
        std::fs::create_dir_all(path.parent().unwrap_or(out))
            .and_then(|()| std::fs::write(&path, text + "\n"))
            .map_err(|error| Error::Input(format!("{}: cannot write: {error}", path.display())))?;
        console::say(format_args!("{}: {remark}", path.display()));
    }
    Ok(())
}

/// The folder of the file that standard output goes to, if that is near the data or the working folder.
fn output_folder(files: &[PathBuf]) -> Option<PathBuf> {
    let output = Handle::stdout()
        .ok()
        .filter(|output| output.as_file().metadata().is_ok_and(|file| file.is_file()))?;
    let entries = |folder: &Path| folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let starts: Vec<PathBuf> = files
        .iter()
        .map(PathBuf::as_path)
        .chain([Path::new(".")])
        .filter_map(|path| dunce::canonicalize(path).ok())
        .collect();
    let above: BTreeSet<&Path> = starts.iter().flat_map(|start| start.ancestors().take(LEVELS)).collect();
    let beside = above.iter().flat_map(|folder| entries(folder));
    // The shell has just emptied it.
    let is_output = |path: PathBuf| {
        path.metadata().is_ok_and(|file| file.is_file() && file.len() == 0)
            && Handle::from_path(path).is_ok_and(|file| file == output)
    };
    above
        .iter()
        .map(|folder| folder.to_path_buf())
        .chain(beside)
        .find(|folder| entries(folder).any(is_output))
        .and_then(|folder| dunce::canonicalize(folder).ok())
}

pub fn run(arguments: &Arguments) -> Result<(), Error> {
    let files = expand(&arguments.files)?;
    let drafter = arguments
        .name
        .iter()
        .fold(Drafter::new(&files)?, |drafter, (text, segment)| drafter.name(text, segment));
    if let Some(out) = &arguments.out {
        return write_visit(drafter.visit(out)?, out);
    }
    console::say(drafter.recording_file(output_folder(&files).as_deref())?);
    Ok(())
}
