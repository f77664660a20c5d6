"""The bare engine: least squares on vectors, rotations and poses, with factors written in Python.

>>> import numpy as np
>>> graph = Graph()
>>> point = graph.add_vector([2.0, 2.0])
>>> for beacon in [(0, 0), (6, 0), (0, 8)]:
...     graph.add_factor(lambda p, beacon=beacon: np.linalg.norm(p - beacon) - 5, [point], std=0.1)
>>> graph.optimize().converged, graph.value(point).round(3).tolist()
(True, [3.0, 4.0])

Factors are differentiated numerically, so this suits graphs of up to a few thousand.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _engine
from ._arrays import Floats, finite
from ._factors import IDENTITY_POSE, IDENTITY_ROTATION, Loss, Residual, Variable, indices_in

__all__ = ["Graph", "Report", "Variable"]


class Report(NamedTuple):
    """How an optimisation went. A cost is half the sum of the squared residuals, each in deviations."""

    converged: bool
    stop_reason: str
    iterations: int
    initial_cost: float
    final_cost: float


class Graph:
    """Variables with their current estimates, and the factors on them."""

    def __init__(self) -> None:
        self._graph = _engine.Graph()

    def _add(self, kind: str, value: ArrayLike, size: int | None) -> Variable:
        return Variable(
            self._graph.add_variable(kind, finite(value, f"a {kind}", size).tolist()), self._graph
        )

    def _indices(self, variables: Sequence[Variable]) -> list[int]:
        return indices_in(self._graph, variables)

    def add_vector(self, guess: ArrayLike) -> Variable:
        """Add a number, or a vector of any length."""
        return self._add("vector", np.atleast_1d(guess), None)

    def add_rotation(self, guess: ArrayLike = IDENTITY_ROTATION) -> Variable:
        """Add a rotation, as the quaternion x, y, z, w."""
        return self._add("rotation", guess, 4)

    def add_pose(self, guess: ArrayLike = IDENTITY_POSE) -> Variable:
        """Add a pose, as x, y, z, qx, qy, qz, qw."""
        return self._add("pose", guess, 7)

    def add_factor(
        self,
        residual: Callable[..., ArrayLike],
        variables: Sequence[Variable],
        *,
        std: ArrayLike = 1.0,
        loss: Loss = None,
        threshold: float = 2.0,
    ) -> None:
        """Add a function of the variables' values that should be zero, to within `std` per component.

        A `loss` makes residuals beyond `threshold` deviations count less.
        """
        indices, factor = self._indices(variables), Residual(residual, std, loss, threshold)
        deviations = factor.deviations([self.value(variable) for variable in variables])
        self._graph.add_factor(factor, indices, deviations)

    def hold(self, variable: Variable) -> None:
        """Keep a variable at its value."""
        self._graph.hold(*self._indices([variable]))

    def optimize(self, max_iterations: int = 100) -> Report:
        """Minimise the cost by Levenberg–Marquardt. An exception in a factor is raised here."""
        return Report(*self._graph.optimize(max_iterations))

    def value(self, variable: Variable) -> Floats:
        """A variable's current estimate."""
        return np.array(self._graph.value(*self._indices([variable])))

    def covariance(self, *variables: Variable) -> Floats:
        """The joint covariance of variables. A rotation has three components, and a pose six."""
        return self._graph.covariance(self._indices(variables))
