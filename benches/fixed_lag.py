"""GTSAM's fixed-lag smoothers on the graph of the GTSAM timer, one keyframe at a time."""

import statistics
import time
from collections import defaultdict
from pathlib import Path
from types import ModuleType
from typing import Any

import gtsam

# The timer's keys: a letter, a segment times this, and a keyframe.
FRAMES = 10**7
INTERVAL = 0.1


def frame_of(key: int) -> int | None:
    """None for a constant."""
    symbol = gtsam.Symbol(key)
    return int(symbol.index() % FRAMES) if chr(symbol.chr()) in "xvj" else None


def copy_value(source: Any, target: Any, key: int) -> None:
    read = {"x": source.atPose3, "b": source.atConstantBias}.get(
        chr(gtsam.Symbol(key).chr()), source.atVector
    )
    target.insert(key, read(key))


def median_update(smoother: Any, graph: Any, values: Any, frames: int) -> float:
    by_frame: dict[int, Any] = defaultdict(gtsam.NonlinearFactorGraph)
    for factor in map(graph.at, range(graph.size())):
        by_frame[max(frame_of(key) or 0 for key in factor.keys())].add(factor)  # noqa: SIM118
    constants = [key for key in values.keys() if frame_of(key) is None]  # noqa: SIM118
    seconds = []
    for frame in range(frames):
        new = [key for key in by_frame[frame].keyVector() if frame_of(key) == frame]
        guesses = gtsam.Values()
        for key in new + (constants if frame == 0 else []):
            copy_value(values, guesses, key)
        stamps = dict.fromkeys(new + constants, frame * INTERVAL)
        began = time.perf_counter()
        smoother.update(by_frame[frame], guesses, stamps)
        smoother.calculateEstimate()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds[frames // 3 :])


def update_times(timer: ModuleType, recording: Path, start: Path, lag: float) -> dict[str, float]:
    """The median update of each smoother that gets through, without preintegration or covariances."""
    graph, values = timer.body_graph(recording, start, INTERVAL)
    times = {}
    for smoother in [gtsam.BatchFixedLagSmoother, gtsam.IncrementalFixedLagSmoother]:
        try:
            times[smoother.__name__] = median_update(smoother(lag), graph, values, 90)
        except RuntimeError as error:
            print(f"  {smoother.__name__} failed: {str(error).strip().splitlines()[0]}")
    return times
