//! Each folder of the crate uses only those above it.

use std::path::{Path, PathBuf};

const LAYERS: [&str; 21] = [
    "error",
    "body",
    "signal",
    "priors",
    "inertial",
    "input",
    "factors",
    "anatomy",
    "result",
    "initialisation",
    "assignment",
    "problem",
    "solve",
    "faults",
    "analysis",
    "output",
    "batch",
    "tracking",
    "baselines",
    "simulator",
    "pose_graph",
];

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

#[test]
fn dependencies_point_one_way() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (rank, layer) in LAYERS.iter().enumerate() {
        for file in sources(&root.join(layer)).iter().filter(|file| !file.ends_with("tests.rs")) {
            let text = std::fs::read_to_string(file).unwrap();
            // Tests may use anything, and a re-export or a link is only a second address.
            let code = text.lines().take_while(|line| *line != "#[cfg(test)]");
            for line in
                code.filter(|line| !line.starts_with("pub use") && !line.trim_start().starts_with("//"))
            {
                for path in line.split("crate::").skip(1) {
                    let used: String =
                        path.chars().take_while(|letter| letter.is_alphabetic() || *letter == '_').collect();
                    assert!(
                        used == "Error" || LAYERS[..=rank].contains(&used.as_str()),
                        "{}: {line}",
                        file.display()
                    );
                }
            }
        }
    }
}
