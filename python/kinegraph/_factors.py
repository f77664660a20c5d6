"""What the bare graph and a term's graph share: variables, and residuals as the engine calls them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, finite, floats
from ._errors import InputError

Loss = Literal["huber", "cauchy"] | None

IDENTITY_ROTATION = (0, 0, 0, 1)
IDENTITY_POSE = (0, 0, 0, *IDENTITY_ROTATION)


@dataclass(frozen=True)
class Variable:
    """Names a variable in its graph."""

    _index: int
    _graph: object = field(repr=False)


def indices_in(graph: object, variables: Sequence[object]) -> list[int]:
    """The engine's numbers for one or more variables."""
    indices = [one._index for one in variables if isinstance(one, Variable) and one._graph is graph]
    if not indices or len(indices) < len(variables):
        raise InputError("expected variables of this graph")
    return indices


@dataclass(frozen=True)
class Residual:
    """The engine reads `evaluate`, `loss` and `threshold`."""

    function: Callable[..., ArrayLike]
    std: ArrayLike
    loss: Loss
    threshold: float

    def evaluate(self, values: list[Floats]) -> list[float]:
        residual = self.function(*values)
        # One plain number is the usual case, and this is called millions of times.
        if isinstance(residual, float):
            return [residual]
        return list(floats(residual, "a residual").ravel().tolist())

    def deviations(self, values: list[Floats]) -> list[float]:
        """One for each component that the residual has at its first values."""
        size = len(finite(self.evaluate(values), "the residual", None))
        if not size:
            raise InputError("the residual is empty")
        std = np.full(size, self.std) if np.ndim(self.std) == 0 else self.std
        return list(finite(std, "std", size).tolist())
