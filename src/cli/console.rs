//! What people see in the terminal. A closed pipe is no reason to lose a result, so failures to
//! print are ignored.

use std::fmt::Display;
use std::io::Write;

use crate::models::{Finding, Severity};
use crate::{Error, Options, Reconstruction};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Users' names and file contents must not steer the terminal.
fn printable(text: impl Display) -> String {
    text.to_string().replace(|letter: char| letter.is_control() && letter != '\n', "\u{fffd}")
}

/// A line on standard output.
pub fn say(text: impl Display) {
    let _ = writeln!(std::io::stdout(), "{}", printable(text));
}

/// A line on standard error.
pub fn note(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", printable(text));
}

/// The digest of some findings on standard error, each line after a prefix such as a take's name.
pub fn tell_of(prefix: &str, findings: &[Finding]) {
    for finding in Finding::digest(findings) {
        let kind = if finding.severity == Severity::Note { "note" } else { "warning" };
        note(format_args!("{kind}: {prefix}{finding}"));
    }
}

pub fn tell(findings: &[Finding]) {
    tell_of("", findings);
}

/// The outcome of printing a stream, where a reader that has left is no failure.
pub fn unless_closed(outcome: std::io::Result<()>) -> Result<(), Error> {
    outcome.or_else(|error| {
        if error.kind() == std::io::ErrorKind::BrokenPipe {
            Ok(())
        } else {
            Err(Error::Output(error.to_string()))
        }
    })
}

/// Aligned columns: words to the left, numbers to the right.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0)
    };
    let cell = |(column, text): (usize, &String)| match (column, rows[0].get(column).map(String::as_str)) {
        (0, _) => format!("{text:<0$}", width(0)),
        (_, Some("note" | "method" | "format")) => format!("  {text:<0$}", width(column)),
        _ => format!("  {text:>0$}", width(column)),
    };
    let line = |row: &Vec<String>| row.iter().enumerate().map(cell).collect::<String>().trim_end().to_owned();
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Options that draw a progress bar, if standard error is a terminal, until they are dropped.
pub fn with_progress_bar(options: Options) -> Options {
    let style = ProgressStyle::with_template("{msg:14} {bar:40} {percent:>3}% {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(1000).with_style(style).with_finish(ProgressFinish::AndClear);
    options.on_progress(move |progress| {
        bar.set_message(progress.stage);
        bar.set_position((1000.0 * progress.fraction) as u64);
    })
}

/// The findings on standard error, and the main figures on standard output.
pub fn summarize(result: &Reconstruction) {
    let summary = &result.summary;
    tell(&summary.all_findings());
    let duration = result.times.last().zip(result.times.first()).map_or(0.0, |(last, first)| last - first);
    let outcome = match (summary.solver.converged, summary.solver.costs.is_empty()) {
        (true, true) => format!("{} updates", summary.solver.iterations),
        (true, false) => format!("converged after {} iterations", summary.solver.iterations),
        (false, _) => format!("did not converge after {} iterations", summary.solver.iterations),
    };
    say(format_args!(
        "{}: {} sensors over {duration:.1} s; {outcome} in {:.2} s\n",
        summary.method,
        summary.segments.values().filter(|segment| segment.has_sensor != Some(false)).count(),
        summary.solver.seconds
    ));

    let shown = |value: Option<f64>, decimals: usize| {
        value.map_or_else(|| "-".into(), |value| format!("{value:.decimals$}"))
    };
    let mut rows = vec![
        ["segment", "length cm", "gyr bias °/s", "acc bias m/s²", "joint play mm"].map(String::from).to_vec(),
    ];
    for (name, segment) in &summary.segments {
        let deviation =
            segment.length_std.map(|deviation| format!(" ± {:.1}", 100.0 * deviation)).unwrap_or_default();
        rows.push(vec![
            name.clone(),
            shown(segment.length.map(|length| 100.0 * length), 1) + &deviation,
            shown(segment.gyr_bias.map(|bias| bias.norm().to_degrees()), 2),
            shown(segment.acc_bias.map(|bias| bias.norm()), 3),
            shown(summary.joints.get(name).and_then(|joint| Some(1000.0 * joint.noise?)), 1),
        ]);
    }
    say(table(&rows));
    for camera in summary.all_sources() {
        let (offset, lever_arm) = (1000.0 * camera.time_offset, 100.0 * camera.lever_arm.norm());
        say(format_args!(
            "\n{}: scale {:.4} ± {:.4}, clock offset {offset:.1} ms, {lever_arm:.1} cm from its sensor",
            camera.name, camera.scale, camera.scale_std
        ));
    }
}
