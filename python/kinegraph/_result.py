"""What every method yields."""

import json
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _engine
from ._arrays import Floats
from ._errors import warn
from ._recording import PathLike
from ._tables import Take, framed, tidy_table

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.spatial.transform import Rotation


class Result:
    """The motion of a body. Every array has one row per entry of `time`. It can be pickled."""

    def __init__(self, data: _engine.Reconstruction, title: str, inputs: Sequence[Path] = ()) -> None:
        self._data, self._title, self._inputs = data, title, list(inputs)

    @cached_property
    def time(self) -> Floats:
        """In s."""
        return self._data.times()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`: lengths, biases, joint centres, warnings and `findings`."""
        return dict(json.loads(self._data.summary()))

    @cached_property
    def _angles(self) -> list[dict[str, Any]]:
        return self._data.angles()

    def _column(self, key: str) -> dict[str, Floats]:
        return {angle["name"]: angle[key] for angle in self._angles if len(angle[key])}

    @cached_property
    def angles(self) -> dict[str, Floats]:
        """Joint angles in degrees, by names such as `knee_r_flexion`."""
        return self._column("degrees")

    @cached_property
    def angles_std(self) -> dict[str, Floats]:
        """Their standard deviations in degrees, where the method gives any."""
        return self._column("std")

    @cached_property
    def angles_zero_std(self) -> dict[str, Floats]:
        """The part of those that is the same in every pose."""
        return self._column("zero_std")

    @cached_property
    def angles_course_std(self) -> dict[str, Floats]:
        """The part that changes with pose and time, which is all that a range of motion has."""
        return self._column("course_std")

    @cached_property
    def segment_angles(self) -> dict[str, Floats]:
        """The angles of `segment_angles.csv` in degrees, such as `pelvis_tilt` and `foot_r_progression`."""
        return {angle["name"]: angle["degrees"] for angle in self._data.segment_angles()}

    @cached_property
    def _poses(self) -> dict[str, Floats]:
        return dict(zip(self.summary["segments"], self._data.poses(), strict=True))

    @cached_property
    def positions(self) -> dict[str, Floats]:
        """Each sensor's position in the world, in m, by segment."""
        return {name: poses[:, :3] for name, poses in self._poses.items()}

    @cached_property
    def quaternions(self) -> dict[str, Floats]:
        """Each sensor's orientation, world from sensor, as x, y, z, w."""
        return {name: poses[:, 3:] for name, poses in self._poses.items()}

    @cached_property
    def joint_centres(self) -> dict[str, Floats]:
        """Each joint's centre in the world, in m."""
        return dict(self._data.joint_centres())

    @cached_property
    def strides(self) -> list[dict[str, Any]]:
        """The rows of `strides.csv`, which `pandas.DataFrame` takes. Empty without gait."""
        return self._data.strides()

    @cached_property
    def bouts(self) -> list[dict[str, Any]]:
        """The rows of `bouts.csv`: what the person did, and when."""
        return self._data.bouts()

    def rotations(self, segment: str) -> "Rotation":
        """One sensor's orientations. It needs SciPy."""
        from scipy.spatial.transform import Rotation

        return Rotation.from_quat(self.quaternions[segment])

    def to_pandas(self) -> "DataFrame":
        """The table of `angles.csv`, by time. It needs pandas."""
        import pandas

        keys = ["std", "zero_std", "course_std"]
        deviations = {f"{name}_{key}": values for key in keys for name, values in self._column(key).items()}
        return pandas.DataFrame({**self.angles, **deviations}, index=pandas.Index(self.time, name="time"))

    def table(self, name: str) -> "DataFrame":
        """A tidy table of what the report draws. It needs pandas.

        The names are "cycles", "mean_cycles", "measures", "repetitions" and "footfalls", and over time
        "angle_series", "positions", "residuals" and "costs".
        """
        frame = tidy_table([Take(self._title, self._title, self._data)], name)
        return frame.drop(columns=["result", "take"], errors="ignore")

    def report(self) -> str:
        """The content of `report.html`."""
        return self._data.report(self._title)

    def save(self, folder: PathLike, export: Iterable[str] | str = ()) -> None:
        """Write what `kinegraph solve` writes, with exports such as "mot", "bvh" and "c3d"."""
        exports = export.split(",") if isinstance(export, str) else list(export)
        warn(self._data.save(folder, self._title, exports, self._inputs))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._data.to_bytes(), self._title, self._inputs)

    def __repr__(self) -> str:
        duration = self.time[-1] - self.time[0]
        return f"<Result of {self._title}: {len(self.summary['segments'])} segments over {duration:.1f} s>"

    def _repr_html_(self) -> str:
        return framed(self.report())


def _unpickle(stored: bytes, title: str, inputs: list[Path]) -> Result:
    return Result(_engine.Reconstruction.from_bytes(stored), title, inputs)


def read_result(path: PathLike) -> Result:
    """Read a result's folder, or its `result.h5`."""
    return Result(_engine.Reconstruction.read(path), Path(path).absolute().name)
