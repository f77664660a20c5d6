use std::path::{Path, PathBuf};

use crate::Error;
use crate::datasets::{OutputFolder, read_result};
use crate::report::{Comparison, namesake};

use super::console;
use super::paths::expand;

/// Results are looked for this many folders down: a study, its people, their visits, the two that `open` makes, and the takes.
const DEEPEST: usize = 5;
const RESULT: &str = "result.h5";

/// Compare visits or people, and score them against controls: sheets to print, and tidy tables
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kinegraph report results/march results/june --out progress
  kinegraph report results/june --norm results/controls --out june")]
pub struct Arguments {
    /// Each the result of a take, or a folder with the results of a visit's takes; the first is the baseline
    #[arg(required = true, value_name = "RESULT")]
    results: Vec<PathBuf>,
    /// The folder for report.html and the tables
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The results of controls, or folders that hold them: gives a reference band and the Gait Profile Score
    #[arg(long, value_name = "RESULTS", num_args = 1..)]
    norm: Vec<PathBuf>,
    /// Also write the angles, positions and residuals over time as tidy tables, which are large
    #[arg(long)]
    series: bool,
}

fn results_below(path: &Path, depth: usize) -> Vec<PathBuf> {
    if path.join(RESULT).is_file() {
        return vec![path.to_owned()];
    }
    let entries = path.read_dir().into_iter().flatten().flatten().filter(|_| depth > 0);
    let mut folders: Vec<PathBuf> = entries
        .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'))
        .map(|entry| entry.path())
        .collect();
    folders.sort();
    folders.iter().flat_map(|folder| results_below(folder, depth - 1)).collect()
}

/// The folders of the results at or below a path.
fn results_in(path: &Path) -> Result<Vec<PathBuf>, Error> {
    let cause = if path.exists() {
        "there is no result.h5 in it. `kinegraph solve` writes one"
    } else {
        "there is no such folder"
    };
    Some(results_below(path, DEEPEST))
        .filter(|found| !found.is_empty())
        .ok_or_else(|| Error::Input(format!("{}: {cause}.", path.display())))
}

/// The folders that some arguments mean. `results/*` also matches the files of the index, which are left out.
fn folders(arguments: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
    let paths = expand(arguments)?;
    let is_index =
        |path: &Path| path.is_file() && path.with_file_name("index.csv").is_file() && paths.len() > 1;
    let folder =
        |path: &PathBuf| if path.ends_with(RESULT) { path.with_file_name(".") } else { path.clone() };
    Ok(paths.iter().filter(|path| !is_index(path)).map(folder).collect())
}

/// The shortest ends of some paths that tell them apart, without a last part that all share.
fn names(paths: &[PathBuf]) -> Result<Vec<String>, Error> {
    let parts = |path: &PathBuf| {
        let whole = dunce::canonicalize(path).unwrap_or_else(|_| path.clone());
        namesake(&whole).iter().map(|part| part.to_string_lossy().into_owned()).collect::<Vec<_>>()
    };
    let mut all: Vec<Vec<String>> = paths.iter().map(parts).collect();
    if let Some(twice) = (1..all.len()).find(|index| all[..*index].contains(&all[*index])) {
        return Err(Error::Input(format!("{}: it is given twice.", paths[twice].display())));
    }
    while all.len() > 1 && all.iter().all(|parts| parts.len() > 1 && parts.last() == all[0].last()) {
        all.iter_mut().for_each(|parts| drop(parts.pop()));
    }
    let ends = |length: usize| -> Vec<String> {
        all.iter().map(|parts| parts[parts.len().saturating_sub(length)..].join("/")).collect()
    };
    let are_distinct =
        |names: &Vec<String>| (1..names.len()).all(|index| !names[..index].contains(&names[index]));
    Ok((1..=all.iter().map(Vec::len).max().unwrap_or(1)).map(ends).find(are_distinct).unwrap_or_default())
}

pub fn run(arguments: &Arguments) -> Result<(), Error> {
    let groups = folders(&arguments.results)?;
    let takes: Vec<Vec<PathBuf>> = groups.iter().map(|group| results_in(group)).collect::<Result<_, _>>()?;
    let controls = folders(&arguments.norm)?
        .iter()
        .map(|path| results_in(path))
        .collect::<Result<Vec<_>, _>>()?
        .concat();
    let folder = OutputFolder::begin(&arguments.out, &[takes.concat(), controls.clone()].concat())?;

    let group_names = names(&groups)?;
    let comparison = Comparison::new(&group_names.join(", "));
    let mut comparison = if arguments.series { comparison.with_series() } else { comparison };
    for (group, takes) in group_names.iter().zip(&takes) {
        for (name, take) in names(takes)?.iter().zip(takes) {
            comparison.add(group, name, &read_result(take)?)?;
        }
    }
    for (name, control) in names(&controls)?.iter().zip(&controls) {
        comparison.add_control(name, &read_result(control)?)?;
    }
    comparison.save(folder)?;
    comparison.warnings().iter().for_each(|warning| console::note(format_args!("warning: {warning}")));
    console::say(format_args!("Wrote {}", arguments.out.join("report.html").display()));
    Ok(())
}
