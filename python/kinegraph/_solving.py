"""Solving, comparing and simulating."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from . import _engine
from ._errors import InputError, warn
from ._options import Calibration, Options, Progress, calibration_of, observing
from ._recording import PathLike, Recording
from ._result import Result
from ._term import Term

METHODS: dict[str, str] = dict(_engine.methods())
"""Each estimator's name, with a line on what it is."""

SCENARIOS: dict[str, str] = dict(_engine.scenarios())
"""Each simulation's name, with a line on what moves."""


def _loaded(recording: Recording | PathLike) -> Recording:
    return recording if isinstance(recording, Recording) else Recording.read(recording)


def _loaded_together(recordings: Iterable[Recording | PathLike]) -> list[Recording]:
    """A pattern such as `visit/*` also matches the file that the takes share, which is left out."""
    takes = [take for take in recordings if isinstance(take, Recording) or Path(take).name != "visit.toml"]
    read = iter(Recording._read_session([take for take in takes if not isinstance(take, Recording)]))
    return [take if isinstance(take, Recording) else next(read) for take in takes]


def solve(
    recording: Recording | PathLike,
    *,
    method: str = "batch",
    calibration: Calibration = None,
    progress: Progress = None,
    terms: Sequence[Term] = (),
    **options: Any,
) -> Result:
    """Reconstruct the motion in a recording, or in the recording file or folder at a path.

    `method` is one of `METHODS`. `calibration` is a result of the same strapping, its summary, or the path of
    either. `progress` switches the bar on or off, or is a function of the stage and the share that is done.
    The `options` are the command's: `zero`, `keyframe_interval`, `gain`, `integral_gain`, `memory` and
    `threads`. `terms` add knowledge of your own: see `Term`.

    Whatever may make the result wrong is issued as a `ResultWarning`.
    """
    take, settings = _loaded(recording), Options(method, calibration_of(calibration), terms=terms, **options)
    with observing(progress) as observer:
        data = _engine.solve(take._data, settings, observer)
    warn(data.warnings())
    return Result(data, take._title, take._inputs)


def solve_session(
    recordings: Iterable[Recording | PathLike],
    *,
    method: str = "batch",
    calibration: Calibration = None,
    progress: Progress = None,
    terms: Sequence[Term] = (),
    **options: Any,
) -> list[Result]:
    """Reconstruct takes of one strapping, with one calibration from all. The rest is as in `solve`."""
    if isinstance(recordings, str):
        raise TypeError("a session is a list of recordings or paths")
    takes = _loaded_together(recordings)
    settings = Options(method, calibration_of(calibration), terms=terms, **options)
    with observing(progress) as observer:
        solved = list(
            zip(takes, _engine.solve_session([take._data for take in takes], settings, observer), strict=True)
        )
    warn([f"{take._title}: {message}" for take, data in solved for message in data.warnings()])
    inputs = [path for take in takes for path in take._inputs]
    return [Result(data, take._title, inputs) for take, data in solved]


def compare(
    recording: Recording | PathLike,
    truth: Result | PathLike | None = None,
    *,
    methods: Iterable[str] = METHODS,
    skip: float = 0.0,
    calibration: Calibration = None,
    progress: Progress = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Score methods from `skip` seconds on: the rows of `compare.json`, which `pandas.DataFrame` takes.

    `truth` is a simulation's, or a truth folder. By default it is `truth` beside a recording file, or else
    `batch` stands in. The rest is as in `solve`.
    """
    if not 0 <= skip < float("inf"):
        raise InputError(f"`skip` must not be negative, but is {skip}")
    if truth is None and not isinstance(recording, Recording):
        beside = (Path(recording) if Path(recording).is_dir() else Path(recording).parent) / "truth"
        truth = beside if beside.is_dir() else None
    take, settings = _loaded(recording), Options("batch", calibration_of(calibration), **options)
    known = truth._data if isinstance(truth, Result) else truth
    with observing(progress) as observer:
        return list(json.loads(_engine.compare(take._data, known, list(methods), skip, settings, observer)))


def simulate(scenario: str, *, seed: int = 0, duration: float | None = None) -> tuple[Recording, Result]:
    """A recording of one of `SCENARIOS`, and its exact truth. `duration` is in s."""
    recording, truth = _engine.simulate(scenario, seed, duration)
    return Recording._simulated(recording, scenario), Result(truth, f"{scenario}, the truth")
