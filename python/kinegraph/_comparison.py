"""Visits or people beside each other, and beside controls."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from . import _engine
from ._errors import InputError, warn
from ._recording import PathLike
from ._result import Result
from ._tables import Take, framed, tidy_table

if TYPE_CHECKING:
    from pandas import DataFrame


def _takes(group: str | None, results: Result | Iterable[Result]) -> list[Take]:
    given = list(results) if isinstance(results, Iterable) else [results]
    if not all(isinstance(result, Result) for result in given):
        raise InputError("a comparison takes results. `kinegraph.read_result` reads one from its folder")
    titles = [result._title for result in given]
    names = titles if len(set(titles)) == len(titles) else [str(index + 1) for index in range(len(given))]
    return [Take(group, name, result._data) for name, result in zip(names, given, strict=True)]


class Comparison:
    """What `kinegraph report` gives.

    `results` has the result, or those of all takes, of each visit or person by its name. The first is
    the baseline. `norm` has the results of controls.
    """

    def __init__(self, results: Mapping[str, Result | Iterable[Result]], norm: Iterable[Result] = ()) -> None:
        self._takes = [take for name, own in results.items() for take in _takes(name, own)]
        self._takes += _takes(None, norm)
        self._data = _engine.Comparison(", ".join(results), self._takes, False)
        warn(self._data.warnings())

    def table(self, name: str) -> "DataFrame":
        """A tidy table, such as "cycles", "measures", "changes", "scores" or "norm". It needs pandas."""
        return tidy_table(self._takes, name)

    def report(self) -> str:
        """The content of `report.html`."""
        return self._data.report()

    def save(self, folder: PathLike) -> None:
        """Write what `kinegraph report` writes."""
        self._data.save(folder)

    def _repr_html_(self) -> str:
        return framed(self.report())
