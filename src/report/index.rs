//! `index.html` and `index.csv`: one row for each take of a session or a study, and their sheets.

use std::path::{Path, PathBuf};

use kinegraph_datasets::{OutputFolder, read_summary, write_table};
use kinegraph_models::{Finding, Severity, Summary};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Page, Section, Table};
use crate::Error;
use crate::outcome::norm::Norm;
use crate::outcome::{Outcome, tables};

/// Each column's key in the CSV file, and its heading on the page.
const COLUMNS: [(&str, &str); 9] = [
    ("take", "take"),
    ("state", "state"),
    ("strides", "strides"),
    ("speed", "speed, m/s"),
    ("stride_length", "stride, m"),
    ("cadence", "steps/min"),
    ("stance", "stance, share"),
    ("warning_codes", "codes"),
    ("warnings", "warnings"),
];
const NUMBERS: std::ops::Range<usize> = 2..7;

fn cells(summary: &Summary) -> Vec<String> {
    let mut warnings = Finding::digest(&summary.all_findings());
    warnings.retain(|finding| finding.severity == Severity::Warning);
    let mut codes: Vec<String> = warnings
        .iter()
        .filter_map(|finding| Some(serde_json::json!(finding.code).as_str()?.to_owned()))
        .collect();
    codes.dedup();
    let gait = summary.gait.map(|gait| {
        let [speed, length, stance] =
            [gait.speed, gait.length, gait.stance].map(|measure| format!("{:.3}", measure.mean));
        [gait.strides.to_string(), speed, length, format!("{:.1}", gait.cadence), stance]
    });
    let state = if summary.solver.converged { "solved" } else { "not converged" };
    let texts: Vec<String> = warnings.iter().map(Finding::to_string).collect();
    [state.to_owned()]
        .into_iter()
        .chain(gait.unwrap_or_default())
        .chain([codes.join(" "), texts.join(" ")])
        .collect()
}

/// A folder's name as a relative address, which no name can turn into anything else.
pub(crate) fn link(name: &str) -> String {
    format!("./{}/report.html", utf8_percent_encode(name, NON_ALPHANUMERIC))
}

/// Where `open` puts the results within a folder of exports.
pub(crate) const OWN_FOLDER: &str = "kinegraph";
pub(crate) const RESULTS: &str = "results";

/// What some results are named after: their folder, or the exports that they lie within.
pub(crate) fn namesake(results: &Path) -> &Path {
    let is_within = results.ends_with(Path::new(OWN_FOLDER).join(RESULTS));
    results.ancestors().nth(2).filter(|exports| is_within && exports.file_name().is_some()).unwrap_or(results)
}

fn title(out: &Path) -> String {
    namesake(out).file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn without_empty_columns(rows: &[Vec<String>]) -> Vec<Vec<String>> {
    let is_filled = |column: &usize| rows[1..].iter().any(|row| !row[*column].is_empty());
    rows.iter()
        .map(|row| (0..row.len()).filter(is_filled).map(|column| row[column].clone()).collect())
        .collect()
}

/// One take, whose result is in the folder of its name.
pub(crate) struct IndexEntry<'a> {
    pub name: &'a str,
    pub failure: Option<String>,
}

/// The sheets of takes drawn over each other, after those of all together if they are one person's.
fn with_sheets(page: Page, outcomes: &[Outcome], is_session: bool) -> Page {
    let (title, norm) = (page.title.clone(), Norm::new(&[]));
    let page = if is_session && outcomes.len() > 1 {
        page.with_sheets(&title, &[Outcome::pooled(&title, outcomes)], &norm)
    } else {
        page
    };
    page.with_sheets(&format!("{title}, take by take"), outcomes, &norm)
}

/// Lists the results in `out`, and draws those whose outcomes are given.
pub(crate) fn write_index(
    out: &Path,
    takes: &[IndexEntry],
    outcomes: &[Outcome],
    is_session: bool,
    inputs: &[PathBuf],
) -> Result<(), Error> {
    let row = |IndexEntry { name, failure }: &IndexEntry| {
        let summary = failure
            .clone()
            .map_or_else(|| read_summary(out.join(name)).map_err(|error| error.to_string()), Err);
        let failed = |cause: String| {
            [vec!["failed".to_owned()], vec![String::new(); COLUMNS.len() - 3], vec![cause]].concat()
        };
        [vec![(*name).to_owned()], summary.map_or_else(failed, |summary| cells(&summary))].concat()
    };
    let rows: Vec<Vec<String>> = takes.iter().map(row).collect();
    let under = |heading: [&str; 9]| {
        [heading.map(String::from).to_vec()].into_iter().chain(rows.clone()).collect::<Vec<_>>()
    };
    let links = takes
        .iter()
        .map(|IndexEntry { name, failure }| if failure.is_none() { link(name) } else { String::new() })
        .collect();
    let table = Some(Table {
        rows: without_empty_columns(&under(COLUMNS.map(|(_, heading)| heading))),
        links,
        ..Table::default()
    });
    let page = Page::new(&title(out)).with(Section { title: "Takes".into(), table, ..Section::default() });
    let folder = OutputFolder::begin(out, inputs)?;
    folder.write("index.csv", |out| write_table(out, under(COLUMNS.map(|(key, _)| key)), NUMBERS))?;
    folder.write("index.html", |out| with_sheets(page, outcomes, is_session).write(out))?;
    let tables = [tables::mean_cycles(outcomes), tables::measures(outcomes)];
    tables.iter().try_for_each(|table| table.save(&folder))?;
    let outdated = tables.iter().filter(|_| out.join("index.csv").exists()).map(|table| table.file_name());
    Ok(folder.commit(&outdated.collect::<Vec<_>>())?)
}
