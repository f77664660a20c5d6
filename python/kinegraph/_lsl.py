"""`kinegraph lsl`: tracks IMU streams of Lab Streaming Layer, and publishes the joint angles as another."""

import argparse
import signal
import sys
import time
from dataclasses import dataclass
from typing import Any

from . import _engine
from ._errors import Error, InputError
from ._tracker import Estimate, Tracker

# The pause while no sample has come, and the least stream time between published samples, in s.
_PAUSE = 0.002
_STEP = 0.005
# What an inlet holds while the tracker is busy, in s.
_BUFFER = 30


@dataclass
class Sensor:
    inlet: Any
    channels: _engine.Channels


def _labels(info: Any) -> list[tuple[str, str]]:
    """Each channel's label and unit, which may be empty."""
    labels, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        labels.append((channel.child_value("label"), channel.child_value("unit")))
        channel = channel.next_sibling()
    return labels


def _connect(pylsl: Any, body: _engine.Description, segment: str, timeout: float) -> Sensor:
    name, deadline = body.stream_name(segment), time.monotonic() + timeout
    while True:
        streams = pylsl.resolve_streams(min(1.0, timeout))
        found = [info for info in streams if name in (info.name(), info.source_id())]
        if found or time.monotonic() > deadline:
            break
    if len(found) != 1 or found[0].channel_format() == pylsl.cf_string:
        seen = ", ".join(sorted(f'"{info.name()}" ({info.source_id()})' for info in streams)) or "none"
        raise InputError(
            f'{segment}: "{name}" must name one stream of numbers. '
            f"Set `sensor` to a name or a source id. Found: {seen}."
        )
    inlet = pylsl.StreamInlet(found[0], max_buflen=_BUFFER, processing_flags=pylsl.proc_clocksync)
    channels = body.channels(segment, _labels(inlet.info(timeout)))
    inlet.time_correction(timeout)
    return Sensor(inlet, channels)


def _outlet(pylsl: Any, name: str, estimate: Estimate) -> Any:
    labels = [*estimate.angles, "settled"]
    info = pylsl.StreamInfo(name, "Mocap", len(labels), pylsl.IRREGULAR_RATE, pylsl.cf_double64, name)
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", "degrees" if label in estimate.angles_std else "")
    print(f'publishing "{name}"', file=sys.stderr, flush=True)
    return pylsl.StreamOutlet(info)


def _follow(pylsl: Any, tracker: Tracker, sensors: list[Sensor], name: str) -> None:
    outlet, published = None, -float("inf")
    while True:
        samples = [
            (stamp, sample, sensor.channels)
            for sensor in sensors
            for sample, stamp in zip(*sensor.inlet.pull_chunk(), strict=True)
        ]
        if not samples:
            time.sleep(_PAUSE)
            continue
        for stamp, sample, channels in sorted(samples, key=lambda entry: entry[0]):
            tracker._tracker.push_channels(channels, stamp, sample)
        estimate = tracker.estimate()
        if estimate is not None and estimate.time >= published + _STEP:
            outlet, published = outlet or _outlet(pylsl, name, estimate), estimate.time
            outlet.push_sample([*estimate.angles.values(), float(estimate.settled)], estimate.time)


def _run(arguments: argparse.Namespace) -> None:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:
        raise InputError(f"`lsl` needs pylsl and its liblsl: install kinegraph[lsl]. ({error})") from error
    tracker = Tracker(arguments.recording, calibration=arguments.calibration)
    body = tracker._body
    sensors = [_connect(pylsl, body, segment, arguments.timeout) for segment in body.sensors()]
    if arguments.view is not None:
        print(f"watch at {tracker.view(arguments.view)}", file=sys.stderr, flush=True)
    try:
        _follow(pylsl, tracker, sensors, arguments.name)
    finally:
        for warning in tracker._tracker.summary()[1]:
            print(f"warning: {warning}", file=sys.stderr)


def main(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="kinegraph lsl", description="Track IMU streams, and publish the joint angles"
    )
    parser.add_argument("recording", help="the body; each segment's stream is its `sensor`, or else its name")
    parser.add_argument("--name", default="kinegraph", help="of the stream of angles [default: kinegraph]")
    parser.add_argument("--calibration", metavar="FILE", help="start from an earlier summary.json")
    parser.add_argument(
        "--view", type=int, nargs="?", const=0, metavar="PORT", help="serve a live page on loopback"
    )
    parser.add_argument(
        "--timeout", type=float, default=10.0, metavar="S", help="to wait for each stream [default: 10]"
    )
    arguments = parser.parse_args(words)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _run(arguments)
    except KeyboardInterrupt:
        pass
    except (Error, RuntimeError, OverflowError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
