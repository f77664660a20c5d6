"""How to solve, and how to show that it goes on."""

import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from ._recording import PathLike
from ._result import Result
from ._term import Term, terms_of

Calibration = Result | Mapping[str, Any] | PathLike | None
Observer = Callable[[str, float], object]
Progress = bool | Observer | None

# A solve that is over sooner gets no bar, in s.
_BRIEF = 0.5


class Summary(NamedTuple):
    json: str


def calibration_of(given: Calibration) -> Summary | PathLike | None:
    if isinstance(given, Result):
        return Summary(given._data.summary())
    if isinstance(given, Mapping):
        return Summary(json.dumps(given))
    return None if given is None else os.fspath(given)


@dataclass
class Options:
    """The engine reads these attributes."""

    method: str = "batch"
    calibration: Summary | PathLike | None = None
    keyframe_interval: float | None = None
    gain: float = 1.0
    integral_gain: float = 1.0
    memory: float = 1.0
    threads: int = 0
    zero: str | None = None
    terms: Sequence[Term] = ()

    def __post_init__(self) -> None:
        self.terms = terms_of(self.terms)


@contextmanager
def observing(progress: Progress) -> Iterator[Observer | None]:
    """A user's own function, or a bar: by default only in a terminal or a notebook."""
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if callable(progress) or not progress:
        yield progress if callable(progress) else None
        return
    from tqdm.auto import tqdm

    with tqdm(
        total=1.0, leave=False, delay=_BRIEF, bar_format="{desc} {bar} {percentage:3.0f}% {elapsed}"
    ) as bar:

        def show(stage: str, done: float) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(done - bar.n)

        yield show
