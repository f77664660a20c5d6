//! What is amiss with each sensor's samples, whatever they were read from.

use crate::input::{Code, Finding, Recording};
use crate::signal::ImuStream;
use crate::signal::dead_axis::{self, DeadAxis};
use crate::signal::episodes::{Episode, describe_episodes, episodes_above, joined};
use crate::signal::stuck::{is_constant, stuck_runs};

/// Shorter gaps are lost samples rather than holes, in s.
const HOLE: f64 = 0.25;
/// The longest step that follows a limb at all, in s.
const SLOWEST: f64 = 1.0 / 20.0 + 1e-6;
/// The kinds that [`Recording::screened`] finds, whose times change with the clocks.
const SCREENED: [Code; 4] = [Code::NoData, Code::DeadAxis, Code::Clipping, Code::SlowRate];

fn clipping(stream: &ImuStream, origin: f64) -> impl Iterator<Item = Finding> {
    ["gyroscope", "accelerometer"].into_iter().enumerate().filter_map(move |(index, instrument)| {
        let clipped =
            stream.samples().iter().map(|sample| (sample.time, f64::from(stream.clipping(sample)[index])));
        let spans = episodes_above(clipped, 0.5);
        let when = describe_episodes(&spans, origin);
        let message = format!(
            "the {instrument} is clipped {when}, and is trusted less there. Record with a wider range."
        );
        (!spans.is_empty()).then(|| Finding::new(Code::Clipping, message).during(&spans))
    })
}

fn holes(stream: &ImuStream, origin: f64) -> Option<Finding> {
    let holes: Vec<Episode> = stream.gaps(HOLE).collect();
    let when = describe_episodes(&holes, origin);
    let message = format!("there is a hole in the data {when}, so the result is less certain there.");
    (!holes.is_empty()).then(|| Finding::new(Code::NoData, message).during(&holes))
}

/// A late start and an early end.
fn margins(stream: &ImuStream, whole: Episode) -> impl Iterator<Item = Finding> {
    let late = (Episode::new(whole.start, stream.start()), "starts only at", stream.start(), "Before");
    let early = (Episode::new(stream.end(), whole.end), "ends at", stream.end(), "After");
    [late, early].into_iter().filter(|(missing, ..)| missing.duration() > 0.0).map(move |(missing, what, time, side)| {
        let (time, duration) = (time - whole.start, whole.duration());
        let message = format!(
            "the sensor's signal {what} {time:.1} s of {duration:.1} s. {side} that, its pose is guessed from its neighbours: see the angles' `_std`."
        );
        Finding::new(Code::NoData, message).during(&[missing])
    })
}

/// Some receivers fill in a few lost packets by repeating the last one.
fn stuck_finding(stuck: Vec<Episode>, origin: f64) -> Finding {
    let is_long = stuck.iter().any(|episode| episode.duration() > HOLE);
    let when = describe_episodes(&stuck, origin);
    let finding = match is_long {
        true => Finding::new(
            Code::StuckSignal,
            format!("the signal is stuck at one reading {when}. That was taken as a hole."),
        ),
        false => Finding::new(
            Code::LostSamples,
            format!("one reading is repeated {when}. Those samples were taken as lost, and bridged."),
        ),
    };
    finding.during(&stuck)
}

fn dead_axis(stream: &ImuStream) -> Option<Finding> {
    let DeadAxis { instrument, axis } = dead_axis::find(stream.samples())?;
    let message = format!(
        "the {}'s {} axis gives no signal while the others move, so this sensor's angles are wrong. Check its column, or replace the sensor.",
        ["gyroscope", "accelerometer"][instrument],
        ["x", "y", "z"][axis]
    );
    Some(Finding::new(Code::DeadAxis, message))
}

fn slowness(stream: &ImuStream) -> Option<Finding> {
    let message =
        format!("{:.1} Hz is too slow to follow a limb. Record at 40 Hz or more.", stream.step().recip());
    (stream.step() > SLOWEST).then(|| Finding::new(Code::SlowRate, message))
}

impl Recording {
    /// Turns every stuck signal into a hole.
    pub(crate) fn without_stuck(mut self) -> Self {
        let (origin, mut findings) = (self.extent().start, Vec::new());
        let something_moves =
            self.streams.iter().any(|stream| !is_constant(stream.samples()) && stream.rests().is_empty());
        for segment in self.body.sensors() {
            let stream = &mut self.streams[segment];
            let (samples, name) = (stream.samples(), self.body.name(segment));
            if something_moves && is_constant(samples) {
                let message = "the sensor repeats one reading throughout, so its joints' angles are wrong. Leave it out.";
                findings.push(Finding::new(Code::StuckSignal, message).about([name]));
            }
            let episode = |run: std::ops::Range<usize>| {
                Episode::new(samples[run.start].time, samples[run.end - 1].time)
            };
            let stuck: Vec<Episode> = stuck_runs(samples).into_iter().map(episode).collect();
            if let Some(rest) = (!stuck.is_empty()).then(|| stream.without(&stuck)).flatten() {
                findings.push(stuck_finding(joined(stuck), origin).about([name]));
                *stream = rest;
            }
        }
        self.with_findings(findings)
    }

    /// Renews the findings on holes, clipping and rates.
    pub(crate) fn screened(mut self) -> Self {
        let whole = self.extent();
        let of_sensor = |segment: usize| {
            let (stream, name) = (&self.streams[segment], self.body.name(segment));
            let named = |finding: Finding| {
                let is_stuck = finding.code == Code::NoData
                    && finding.is_explained_by(&self.findings, &[Code::StuckSignal], &[name]);
                finding.about([name]).demoted_if(is_stuck)
            };
            let found =
                margins(stream, whole).chain(holes(stream, whole.start)).chain(clipping(stream, whole.start));
            found.chain(slowness(stream)).chain(dead_axis(stream)).map(named).collect::<Vec<_>>()
        };
        let findings: Vec<Finding> = self.body.sensors().flat_map(of_sensor).collect();
        self.findings.retain(|finding| !SCREENED.contains(&finding.code));
        self.with_findings(findings)
    }
}
