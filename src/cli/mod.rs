//! The command line: one file per command.

mod check;
mod compare;
mod console;
mod demo;
mod export;
mod init;
mod listen;
mod live_angles;
mod replay;
mod simulate;
mod solve;
mod track;

use std::num::NonZeroU16;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use kinegraph::Error;

const EXAMPLES: &str = "\
Examples:
  kinegraph demo --out demo                  simulate, solve, and print the errors
  kinegraph solve recording.toml --out out   reconstruct a real recording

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
    Demo(demo::Arguments),
    Init(init::Arguments),
    Check(check::Arguments),
    Solve(solve::Arguments),
    Export(export::Arguments),
    Compare(compare::Arguments),
    Track(track::Arguments),
    Replay(replay::Arguments),
    Simulate(simulate::Arguments),
}

fn exit_status(error: &Error) -> u8 {
    match error {
        Error::File(error) if !error.in_writing => 2,
        Error::Input(_) | Error::NotApplicable(_) => 2,
        _ => 1,
    }
}

fn run(arguments: Arguments) -> Result<(), Error> {
    let threads = arguments.threads.map_or(0, |threads| threads.get().min(512).into());
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(|error| Error::Input(format!("cannot start the threads: {error}")))?;
    pool.install(|| match arguments.command {
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Init(arguments) => init::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Track(arguments) => track::run(&arguments),
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
    })
}

pub fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            console::note(format_args!("error: {error}"));
            ExitCode::from(exit_status(&error))
        }
    }
}
