use std::io::{self, IsTerminal, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::tuning::zero_parser;
use crate::datasets::stream::{StreamReader, write_estimate};
use crate::datasets::{OutputFolder, RecordingFile, read_summary, write_summary};
use crate::models::biomechanics::Zero;
use crate::models::{Code, Estimate, Event, Finding, Skipped};
use crate::vmc::VmcSender;
use crate::{Error, LiveView, Tracker, TrackerOptions};

use super::console;
use super::listen::{self, Lines};
use super::take::folder_names;

const EXAMPLES: &str = r#"In:   {"t":1.25,"segment":"thigh_r","gyr":[0,0,0],"acc":[0,0,9.81]}    s, rad/s, m/s²; optional "mag"
      {"t":1.26,"camera":[x,y,z,qx,qy,qz,qw]}    with several sources, add "source":"head"
      {"posture":"n_pose"}    the person is in the N-pose now
Out:  {"t":1.25,"settled":true,"poses":{"thigh_r":[x,y,z,qx,qy,qz,qw]}}

Example:
  kinegraph replay recording.toml | kinegraph track recording.toml --view"#;

/// Track a live stream of JSON Lines, and print the poses as they come
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The body; it needs no `imu` paths
    #[arg(value_name = "RECORDING.toml")]
    recording: PathBuf,
    /// Read UDP datagrams instead of standard input: a port on loopback, or ADDRESS:PORT
    #[arg(long, value_name = "PORT", num_args = 0..=1, default_missing_value = "9750", value_parser = listen::address)]
    listen: Option<SocketAddr>,
    /// Serve a live page: on a free port of loopback, on PORT, or on ADDRESS:PORT. A terminal then gets no poses
    #[arg(long, value_name = "PORT", num_args = 0..=1, default_missing_value = "0", value_parser = listen::address)]
    view: Option<SocketAddr>,
    /// Send the poses to an avatar program by the VMC protocol: to port 39539 of loopback, to PORT, or to ADDRESS:PORT
    #[arg(long, value_name = "PORT", num_args = 0..=1, default_missing_value = "39539", value_parser = listen::address)]
    vmc: Option<SocketAddr>,
    /// Start from the calibration in an earlier summary.json
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// At the end, write the calibration to DIR/summary.json
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print the lag-smoothed pose of each keyframe instead of the current pose of each sample
    #[arg(long)]
    smoothed: bool,
    /// Add the joint angles, in degrees, to each line
    #[arg(long)]
    angles: bool,
    /// What joint angles count from [default: the recording file's `zero`, or else anatomical]
    #[arg(long, value_name = "POSTURE", value_parser = zero_parser())]
    zero: Option<Zero>,
    /// The window's length in seconds, which is also how late camera poses may be
    #[arg(long, value_name = "S", default_value_t = 0.5)]
    lag: f64,
    /// Seconds between keyframes [default: 0.1, or 0.4 for twelve or more segments that all have sensors]
    #[arg(long, value_name = "S")]
    keyframe_interval: Option<f64>,
}

/// Malformed lines beyond this many are only counted.
const SHOWN_FAULTS: u64 = 10;
/// A socket that is this many lines behind gets one pose for all of them.
const BEHIND: usize = 512;
/// A time up to this far before the last line's comes of a corrected clock, and gets no line, in s.
/// One that is further back is on a new clock.
const SET_BACK: f64 = 4.0;

struct Session<'a> {
    arguments: &'a Arguments,
    reader: StreamReader,
    tracker: Tracker,
    view: Option<LiveView>,
    vmc: Option<VmcSender>,
    /// Lines in a terminal would scroll the view's address away.
    is_printing: bool,
    /// The newest sample time that has had its line, and the time in that line.
    answered: Option<f64>,
    printed: Option<f64>,
    lines: u64,
    malformed: u64,
    /// What was wrong with the first of those.
    first_fault: Option<String>,
    /// Lines that got no pose of their own, to catch up.
    hurried: u64,
    reported: (Skipped, u64, Instant),
}

impl Session<'_> {
    /// Prints the estimate, unless the newest sample has had its line.
    fn answer(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.answered, self.tracker.time()) == self.tracker.time() {
            return Ok(());
        }
        let estimate =
            if self.arguments.smoothed { self.tracker.smoothed() } else { self.tracker.estimate() };
        let is_new = |estimate: &Estimate| {
            self.printed.is_none_or(|printed| !(printed - SET_BACK..=printed).contains(&estimate.time))
        };
        let Some(estimate) = estimate.filter(is_new) else { return Ok(()) };
        self.printed = Some(estimate.time);
        if let Some(vmc) = &mut self.vmc {
            vmc.send(&mut self.tracker, &estimate);
        }
        let view = self.view.as_mut().filter(|view| view.is_due(estimate.time));
        let angles =
            if self.arguments.angles || view.is_some() { self.tracker.angles(&estimate) } else { Vec::new() };
        if let Some(view) = view {
            view.show(&mut self.tracker, &estimate, &angles);
        }
        if !self.is_printing {
            return Ok(());
        }
        let named = || angles.into_iter().map(|angle| (angle.name, angle.degrees)).collect::<Vec<_>>();
        let mut out = io::stdout().lock();
        write_estimate(
            &mut out,
            self.tracker.body(),
            &estimate,
            self.arguments.angles.then(named).as_deref(),
        )?;
        out.flush()
    }

    /// A time is answered once every sensor has reached it, or a later sample shows that one will not.
    fn take(&mut self, line: &[u8], is_hurried: bool) -> io::Result<()> {
        self.lines += 1;
        self.hurried += u64::from(is_hurried);
        let events = self.reader.parse(line).unwrap_or_else(|cause| {
            self.malformed += 1;
            if self.malformed <= SHOWN_FAULTS {
                console::note(format_args!("warning: line {}: {cause}", self.lines));
            }
            self.first_fault.get_or_insert(cause);
            Vec::new()
        });
        let is_later = |event: &Event| matches!(event, Event::Imu(_, sample) if self.tracker.time().is_some_and(|newest| sample.time > newest));
        if events.iter().any(is_later) && !is_hurried {
            self.answer()?;
        }
        events.into_iter().for_each(|event| self.tracker.push(event));
        if self.tracker.complete_until() == self.tracker.time() && !is_hurried {
            self.answer()
        } else {
            Ok(())
        }
    }

    fn losses(&self, dropped: u64) -> Vec<String> {
        let counts = [
            (self.malformed, "malformed lines were skipped"),
            (dropped, "lines were skipped because the input outran the tracker"),
            (self.hurried, "lines got no pose of their own, to catch up"),
        ];
        counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}."))
            .collect()
    }

    fn follow(&mut self, lines: &Lines) -> io::Result<()> {
        while let Some(line) = lines.wait() {
            let waiting = if self.arguments.listen.is_some() { lines.waiting() } else { Vec::new() };
            [&line]
                .into_iter()
                .chain(&waiting)
                .try_for_each(|line| self.take(line, waiting.len() > BEHIND))?;
            if waiting.len() > BEHIND {
                self.answer()?;
            }
            let now = (self.tracker.skipped(), self.malformed + self.hurried + lines.dropped());
            if now != (self.reported.0, self.reported.1) && self.reported.2.elapsed() > Duration::from_secs(5)
            {
                console::note(format_args!(
                    "warning: so far, {}",
                    [self.losses(lines.dropped()), now.0.warnings()].concat().join(" ")
                ));
                self.reported = (now.0, now.1, Instant::now());
            }
        }
        self.answer()
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Error> {
    let file = RecordingFile::open(&arguments.recording)?;
    let mut options = arguments
        .keyframe_interval
        .into_iter()
        .fold(TrackerOptions::default(), TrackerOptions::keyframe_interval)
        .lag(arguments.lag)
        .zero(arguments.zero)
        .postures(file.postures())
        .links(file.links());
    let calibration = arguments.calibration.as_ref().map(read_summary).transpose()?;
    if let Some(calibration) = &calibration {
        options = options.calibration(calibration.clone());
    }
    let tracker = Tracker::with_sources(file.body().clone(), file.sources(), options)?;
    let vmc = arguments.vmc.map(|receiver| VmcSender::new(receiver, file.body())).transpose()?;
    let inputs = [file.inputs(), arguments.calibration.iter().cloned().collect()].concat();
    let folder = arguments
        .out
        .as_ref()
        .map(|out| OutputFolder::begin(out, &inputs)?.for_summary_alone())
        .transpose()?;
    let lines = Lines::open(arguments.listen)?;
    arguments.vmc.iter().for_each(|receiver| console::note(format_args!("sending VMC to udp://{receiver}")));
    let title = folder_names(&[file.path()])?.remove(0);
    let view = arguments.view.map(|address| LiveView::serve(address, &title)).transpose()?;
    view.iter().for_each(|view| console::note(format_args!("watch at http://{}/", view.address())));
    let reported = (Skipped::default(), 0, Instant::now());
    let mut session = Session {
        arguments,
        reader: file.stream_reader(),
        tracker,
        is_printing: view.is_none() || !io::stdout().is_terminal(),
        view,
        vmc,
        answered: None,
        printed: None,
        lines: 0,
        malformed: 0,
        first_fault: None,
        hurried: 0,
        reported,
    };
    let outcome = console::unless_closed(session.follow(&lines));

    let mut summary = session.tracker.summary();

    summary.add_findings(
        session.losses(lines.dropped()).into_iter().map(|loss| Finding::new(Code::TrackingBroken, loss)),
    );
    console::tell(&summary.all_findings());
    if let Some(lost) = session.vmc.map(|vmc| vmc.lost_datagrams()).filter(|lost| *lost > 0) {
        console::note(format_args!(
            "warning: {lost} datagrams for the avatar could not be sent. Check --vmc."
        ));
    }
    console::note(format_args!("{} lines read, {} malformed", session.lines, session.malformed));
    if let Some(cause) = session.first_fault.filter(|_| session.malformed == session.lines) {
        return Err(Error::Input(format!("no line of the stream could be used: {cause}")));
    }
    folder.map_or(Ok(()), |folder| write_summary(&summary, folder))?;
    outcome
}
