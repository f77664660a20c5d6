"""What was measured in one take."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _engine
from ._arrays import Columns, Floats, axis_columns, frame_columns, is_frame, shaped
from ._errors import InputError

PathLike = str | os.PathLike[str]
Segments = Mapping[str, Any] | Iterable[str]

_CALIBRATION = ["n_pose", "t_pose", "hands_together", "measured", "reference"]
_SENSOR_ARRAYS = {name: [f"{name}_{axis}" for axis in "xyz"] for name in ["gyr", "acc", "mag"]}
_CAMERA_ARRAYS = {"position": ["x", "y", "z"], "quaternion": ["qx", "qy", "qz", "qw"]}


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a recording's key cannot be of the type {type(value).__name__}")


def _entry(
    name: str, value: Any, source: str, arrays: dict[str, list[str]]
) -> tuple[dict[str, Any], Columns]:
    """A segment's or a source's keys, and the numbers that `source` among them then names."""
    if is_frame(value) or isinstance(value, str | os.PathLike):
        value = {source: value}
    if not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a dict, a data frame or a path, not {type(value).__name__}")
    keys = {key: entry for key, entry in value.items() if entry is not None}
    columns = frame_columns(keys.pop(source)) if is_frame(keys.get(source)) else []
    if "time" in keys:
        columns.append(("time", shaped(keys.pop("time"), f"{name}: time", None)))
    for key in [key for key in arrays if key in keys]:
        columns += axis_columns(keys.pop(key), f"{name}: {key}", arrays[key])
    if columns and source in keys:
        raise InputError(f"{name} has both arrays and `{source}`")
    return ({**keys, source: name} if columns else keys), columns


def describe(
    segments: Segments, camera: Mapping[str, Any] | None, defaults: Mapping[str, Any]
) -> _engine.Description:
    """The keys of a recording file, from the arguments of `Recording`."""
    if is_frame(segments) or isinstance(segments, str | os.PathLike):
        raise TypeError("`segments` must be a dict by segment name. For a file, use Recording.read")
    keys = {key: value for key, value in defaults.items() if value is not None}
    keys["calibration"] = {key: keys.pop(key) for key in _CALIBRATION if key in keys}
    keys["segment"], tables = [], []
    for name, value in (
        segments if isinstance(segments, Mapping) else {name: {} for name in segments}
    ).items():
        entry, columns = _entry(name, value, "imu", _SENSOR_ARRAYS)
        keys["segment"].append({**entry, "name": name})
        tables += [(name, columns)] if columns else []
    if camera is not None:
        keys["camera"], columns = _entry("the camera", camera, "trajectory", _CAMERA_ARRAYS)
        tables += [("the camera", columns)] if columns else []
    keys["link"] = [dict(link) for link in keys.pop("links", [])]
    keys["source"] = []
    for number, source in enumerate(keys.pop("sources", []), 1):
        entry, columns = _entry(f"source {number}", source, "trajectory", _CAMERA_ARRAYS)
        keys["source"].append(entry)
        tables += [(f"source {number}", columns)] if columns else []
    return _engine.Description.from_keys(json.dumps(keys, default=_plain), tables)


class Recording:
    """A body, and the cleaned signals of its sensors.

    `segments` maps each name to a data frame, to a path, or to a dict with the arrays `gyr` and `acc`
    (n by 3), perhaps `time` and `mag`, and any key of a segment in a recording file. If none has a
    `parent`, names such as `thigh_r` are joined as a body is. `camera` has the keys of `[camera]`, with a
    `trajectory` or the arrays `time`, `position` and `quaternion`. `sources` is a list of such, and `links`
    one of the keys of `[[link]]`. The other arguments are the file's own keys, such as `rate`, `gyr_unit`,
    `n_pose`, `measured` and `reference`. Headings and units are understood as in a file.
    """

    def __init__(
        self, segments: Mapping[str, Any], *, camera: Mapping[str, Any] | None = None, **defaults: Any
    ) -> None:
        self._load(describe(segments, camera, defaults), "recording")

    def _load(
        self, description: _engine.Description, title: str, data: _engine.Recording | None = None
    ) -> "Recording":
        self._data, self._title, self._text = data or description.load(), title, description.text()
        self._inputs = [Path(path).absolute() for path in description.inputs()]
        return self

    @classmethod
    def _simulated(cls, data: _engine.Recording, title: str) -> "Recording":
        recording = cls.__new__(cls)
        recording._data, recording._title, recording._text, recording._inputs = data, title, "", []
        return recording

    @classmethod
    def read(cls, path: PathLike) -> "Recording":
        """Read a recording file, or the `recording.toml` in a folder."""
        return cls._read_session([path])[0]

    @classmethod
    def _read_session(cls, paths: list[PathLike]) -> list["Recording"]:
        """Read takes together, so that those that move decide the units of those that do not."""
        descriptions = [_engine.Description.open(path) for path in paths]
        wholes = [Path(path).absolute() for path in paths]
        titles = [(path if path.is_dir() else path.parent).name for path in wholes]
        takes = zip(descriptions, titles, _engine.Description.load_session(descriptions), strict=True)
        return [cls.__new__(cls)._load(*take) for take in takes]

    @classmethod
    def from_exports(cls, *paths: PathLike) -> "Recording":
        """Read devices' files and folders as `kinegraph init` would. Check its guesses in `text`."""
        return cls.__new__(cls)._load(_engine.Description.draft(paths), Path(paths[0]).absolute().name)

    @property
    def text(self) -> str:
        """Its recording file. Empty for a simulation."""
        return self._text

    @property
    def segments(self) -> list[str]:
        """The segments' names."""
        return self._data.segments()

    def signals(self, segment: str) -> dict[str, Floats]:
        """One sensor's `time`, `gyr` and `acc`, in SI units."""
        return dict(zip(["time", "gyr", "acc"], self._data.signals(segment), strict=True))

    def __repr__(self) -> str:
        return f"<Recording of {', '.join(self.segments)}>"
