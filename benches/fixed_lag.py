"""GTSAM's incremental fixed-lag smoother on the graph of the GTSAM timer, one keyframe at a time.

Its batch smoother finds this graph indeterminate.
"""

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


def median_update(smoother: Any, graph: Any, values: Any, frames: int, covariances: bool) -> float:
    by_frame: dict[int, Any] = defaultdict(gtsam.NonlinearFactorGraph)
    for factor in map(graph.at, range(graph.size())):
        by_frame[max(frame_of(key) or 0 for key in factor.keys())].add(factor)  # noqa: SIM118
    keys: dict[int | None, list[int]] = defaultdict(list)
    for key in values.keys():  # noqa: SIM118
        keys[frame_of(key)].append(key)
    constants = keys[None]
    # Loose priors on the first states, as kinegraph has.
    for key in keys[0]:
        if chr(gtsam.Symbol(key).chr()) == "x":
            by_frame[0].addPriorPose3(key, values.atPose3(key), gtsam.noiseModel.Isotropic.Sigma(6, 1.0))
        else:
            by_frame[0].add(
                gtsam.PriorFactorVector(key, values.atVector(key), gtsam.noiseModel.Isotropic.Sigma(3, 5.0))
            )
    seconds = []
    for frame in range(frames):
        new = keys[frame]
        guesses = gtsam.Values()
        for key in new + (constants if frame == 0 else []):
            copy_value(values, guesses, key)
        stamps = dict.fromkeys(new + constants, frame * INTERVAL)
        began = time.perf_counter()
        smoother.update(by_frame[frame], guesses, stamps)
        smoother.calculateEstimate()
        for key in new if covariances else []:
            if chr(gtsam.Symbol(key).chr()) == "x":
                smoother.marginalCovariance(key)
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds[frames // 3 :])


def update_times(timer: ModuleType, recording: Path, start: Path, lag: float) -> dict[str, float]:
    """The median update without preintegration: bare, and with the covariance of each pose."""
    graph, values = timer.body_graph(recording, start, INTERVAL)
    return {
        name: median_update(gtsam.IncrementalFixedLagSmoother(lag), graph, values, 90, covariances)
        for name, covariances in [("GTSAM's smoother", False), ("the same with covariances", True)]
    }
