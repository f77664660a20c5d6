"""What a result and a comparison share: tidy tables, and a page in a notebook."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import _engine

if TYPE_CHECKING:
    from pandas import DataFrame

OVER_TIME = ("angle_series", "positions", "residuals", "costs")
COUNTS = ("cycle", "cycles", "percent", "controls", "iteration")


@dataclass(frozen=True)
class Take:
    """One result in a comparison. A control has no group."""

    group: str | None
    name: str
    data: _engine.Reconstruction


def tidy_table(takes: Sequence[Take], name: str) -> "DataFrame":
    import pandas

    frame = pandas.DataFrame(_engine.Comparison("", takes, name in OVER_TIME).table(name))
    return frame.astype({column: int for column in COUNTS if column in frame})


def framed(page: str) -> str:
    style = "width:100%;height:720px;border:0"
    return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(page)}"></iframe>'
