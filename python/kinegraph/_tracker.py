"""Tracking while the samples come in."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _engine
from ._arrays import Floats, finite
from ._errors import InputError
from ._options import Calibration, calibration_of
from ._recording import PathLike, Segments, describe
from ._term import Term, terms_of


@dataclass(frozen=True)
class Estimate:
    """A body at one time. The fields are as in a `Result`."""

    time: float
    settled: bool
    """Until then the poses may jump."""
    unsettled: list[str]
    """The segments whose joints still have to move."""
    positions: dict[str, Floats]
    quaternions: dict[str, Floats]
    angles: dict[str, float]
    angles_std: dict[str, float]


class Tracker:
    """Follows a body from past samples alone. Pushing only queues, and `estimate` does the work.

    `body` is the path of a recording file, a list of human segments' names, or a dict as for a `Recording`,
    without data. `method` is "window", "ekf" or "srukf". `lag` is the window's length in s. `zero` is
    "anatomical" or "standing". `terms` add knowledge of your own, and `estimate` raises their exceptions.
    """

    def __init__(
        self,
        body: Segments | PathLike,
        *,
        camera: Mapping[str, Any] | None = None,
        sources: Iterable[Mapping[str, Any]] = (),
        links: Iterable[Mapping[str, Any]] = (),
        method: str = "window",
        calibration: Calibration = None,
        lag: float = 0.5,
        keyframe_interval: float | None = None,
        zero: str | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        self._body = (
            _engine.Description.open(body)
            if isinstance(body, str | os.PathLike)
            else describe(body, camera, {"sources": sources, "links": links})
        )
        self._tracker = _engine.Tracker(
            self._body, method, calibration_of(calibration), lag, keyframe_interval, zero, terms_of(terms)
        )

    @property
    def segments(self) -> list[str]:
        """The segments' names."""
        return self._body.segments()

    def push(
        self, segment: str, time: ArrayLike, gyr: ArrayLike, acc: ArrayLike, mag: ArrayLike | None = None
    ) -> None:
        """Queue one sample, or a few seconds of them at most, in s, rad/s and m/s²."""
        shape = np.shape(time)[:1]
        columns = [finite(time, "time", *shape).reshape(-1, 1)]
        for name, values in {"gyr": gyr, "acc": acc, **({} if mag is None else {"mag": mag})}.items():
            columns.append(finite(values, name, *shape, 3).reshape(-1, 3))
        self._tracker.push(segment, np.hstack(columns))

    @property
    def sources(self) -> list[str]:
        """The sources' names: `camera` if there is one, and else those of their segments."""
        return self._body.sources()

    def push_source(
        self, source: str, time: float, position: ArrayLike, quaternion: ArrayLike | None = None
    ) -> None:
        """Queue the pose of one of `sources` in its map, or its position alone."""
        if source not in self.sources:
            raise InputError(f"there is no source {source!r}, only {self.sources}")
        self._push_frame(self.sources.index(source), time, position, quaternion)

    def push_camera(self, time: float, position: ArrayLike, quaternion: ArrayLike | None = None) -> None:
        """The same for the first source."""
        self._push_frame(0, time, position, quaternion)

    def _push_frame(self, index: int, time: float, position: ArrayLike, quaternion: ArrayLike | None) -> None:
        turn = [] if quaternion is None else finite(quaternion, "quaternion", 4).tolist()
        self._tracker.push_source(
            index, float(finite(time, "time")), finite(position, "position", 3).tolist() + turn
        )

    def n_pose(self) -> None:
        """Say that the person is in the N-pose now."""
        self._tracker.n_pose()

    def estimate(self, *, smoothed: bool = False) -> Estimate | None:
        """The body at the newest sample, or `smoothed` and a lag late. None until there is one."""
        found = self._tracker.estimate(smoothed)
        if found is None:
            return None
        names, poses = self.segments, np.array(found["poses"])
        return Estimate(
            time=found["time"],
            settled=found["settled"],
            unsettled=[
                name for name, settled in zip(names, found["segments_settled"], strict=True) if not settled
            ],
            positions=dict(zip(names, poses[:, :3], strict=True)),
            quaternions=dict(zip(names, poses[:, 3:], strict=True)),
            angles={name: degrees for name, degrees, _ in found["angles"]},
            angles_std={name: deviation for name, _, deviation in found["angles"] if deviation is not None},
        )

    def summary(self) -> dict[str, Any]:
        """The calibration so far, which `calibration` takes, with the warnings."""
        return dict(json.loads(self._tracker.summary()[0]))

    def view(self, port: int = 0, host: str = "127.0.0.1") -> str:
        """Serve the live page, which each `estimate` renews, and give its address. Port 0 is any free one."""
        return self._tracker.view(host, port)
