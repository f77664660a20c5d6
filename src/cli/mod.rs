//! The command line: one file per command.

mod chapters;
mod check;
mod compare;
mod console;
mod demo;
mod export;
mod graph;
mod init;
mod listen;
mod open;
mod paths;
mod replay;
mod report;
mod session;
mod simulate;
mod solve;
mod study;
mod take;
mod track;
mod tuning;

use std::ffi::OsString;
use std::io::Write;
use std::num::NonZeroU16;

use crate::Error;
use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  kinegraph open exports                     go from device exports to a report, in the browser
  kinegraph demo --out demo                  simulate, solve, and print the errors
  kinegraph init walk > walk/recording.toml  describe a folder of device exports
  kinegraph solve walk --out out             reconstruct that recording

Exit status: 0 for a usable result, 2 for bad input or usage, 1 if solving or writing failed.";

/// Inertial motion capture on a factor graph: poses, biases and link lengths from raw IMU files.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES, arg_required_else_help = true)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Threads to use; the result is the same for any number [default: all cores]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroU16>,
}

#[derive(Subcommand)]
enum Command {
    Open(open::Arguments),
    Demo(demo::Arguments),
    Init(init::Arguments),
    Check(check::Arguments),
    Solve(solve::Arguments),
    Report(report::Arguments),
    Export(export::Arguments),
    Compare(compare::Arguments),
    Track(track::Arguments),
    /// Track streams of Lab Streaming Layer. It needs the Python package, with its extra `lsl`
    Lsl {
        #[arg(allow_hyphen_values = true, hide = true)]
        _arguments: Vec<OsString>,
    },
    Replay(replay::Arguments),
    Simulate(simulate::Arguments),
    Graph(graph::Arguments),
    /// Print a shell's completions
    #[command(
        after_help = "Example:\n  kinegraph completions bash > ~/.local/share/bash-completion/completions/kinegraph"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

fn exit_status(error: &Error) -> u8 {
    match error {
        Error::File(error) if !error.in_writing => 2,
        Error::Input(_) | Error::NotApplicable(_) => 2,
        _ => 1,
    }
}

/// Does some work on a pool of its own. Zero threads mean one per core.
fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Error::Input(format!("cannot start the threads: {error}")))?.install(work)
}

fn run(arguments: Arguments) -> Result<(), Error> {
    on_threads(arguments.threads.map_or(0, |threads| threads.get().min(512).into()), || {
        match arguments.command {
            Command::Open(arguments) => open::run(&arguments),
            Command::Report(arguments) => report::run(&arguments),
            Command::Demo(arguments) => demo::run(&arguments),
            Command::Init(arguments) => init::run(&arguments),
            Command::Check(arguments) => check::run(&arguments),
            Command::Solve(arguments) => solve::run(&arguments),
            Command::Export(arguments) => export::run(&arguments),
            Command::Compare(arguments) => compare::run(&arguments),
            Command::Track(arguments) => track::run(&arguments),
            Command::Lsl { .. } => Err(Error::Input(
                "`lsl` comes with the Python package. In the source folder, run: pip install '.[lsl]'".into(),
            )),
            Command::Replay(arguments) => replay::run(&arguments),
            Command::Simulate(arguments) => simulate::run(&arguments),
            Command::Graph(arguments) => graph::run(&arguments),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "kinegraph", &mut script);
                console::unless_closed(std::io::stdout().write_all(&script))
            }
        }
    })
}

/// Runs the `kinegraph` command with these arguments, of which the first is its name, and gives its exit status.
pub fn command(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let status = match Arguments::try_parse_from(arguments).map(run) {
        Ok(Ok(())) => 0,
        Ok(Err(error)) => {
            console::note(format_args!("error: {error}"));
            exit_status(&error)
        }
        Err(usage) => {
            let _ = usage.print();
            u8::try_from(usage.exit_code()).unwrap_or(2)
        }
    };
    let _ = std::io::stdout().flush();
    status
}
