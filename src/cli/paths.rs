//! From the paths that a user gives to files.

use std::path::{Path, PathBuf};

use crate::Error;
use crate::datasets::VISIT_FILE;

/// How many levels of folders within an input count as a part of it.
const DEPTH: usize = 2;

/// Expands the patterns that a shell has left as they are, as those of Windows do.
pub fn expand(arguments: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        case_sensitive: !cfg!(windows),
        ..Default::default()
    };
    let mut paths = Vec::new();
    for argument in arguments {
        let Some(pattern) =
            argument.to_str().filter(|text| text.contains(['*', '?', '[']) && !argument.exists())
        else {
            paths.push(argument.clone());
            continue;
        };
        let matches: Vec<PathBuf> =
            glob::glob_with(pattern, options).into_iter().flatten().flatten().collect();
        if matches.is_empty() {
            return Err(Error::Input(format!(
                "{pattern}: there is no such file, and none matches it as a pattern"
            )));
        }
        paths.extend(matches);
    }
    Ok(paths)
}

/// The same for recordings. `visit/*` also matches the file that its takes share, which is left out.
pub fn takes(arguments: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
    let paths = expand(arguments)?;
    let holds_others = |path: &Path| {
        paths.iter().any(|other| other != path && other.parent() == path.parent() && other.is_dir())
    };
    Ok(paths.iter().filter(|path| !(path.ends_with(VISIT_FILE) && holds_others(path))).cloned().collect())
}

fn files_below(path: &Path, depth: usize) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) if depth > 0 => {
            entries.flatten().flat_map(|entry| files_below(&entry.path(), depth - 1)).collect()
        }
        _ => Some(path.to_owned()).filter(|path| path.is_file()).into_iter().collect(),
    }
}

/// The files among some inputs, and within those that are folders, in order.
pub fn files_in(inputs: &[PathBuf]) -> Vec<PathBuf> {
    let mut files: Vec<PathBuf> = inputs.iter().flat_map(|path| files_below(path, DEPTH)).collect();
    files.sort();
    files.dedup();
    files
}
