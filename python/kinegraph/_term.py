"""Knowledge of your own in the body's graph."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, finite
from ._errors import InputError
from ._factors import IDENTITY_POSE, IDENTITY_ROTATION, Loss, Residual, Variable, indices_in


class State(NamedTuple):
    """A sensor in the world: m, world_from_sensor as x, y, z, w, and m/s."""

    position: Floats
    quaternion: Floats
    velocity: Floats

    def point(self, in_sensor: ArrayLike) -> Floats:
        """Where a point that is fixed in the sensor's frame is in the world."""
        point, axis = np.asarray(in_sensor, dtype=np.float64), self.quaternion[:3]
        turn = 2 * np.cross(axis, np.cross(axis, point) + self.quaternion[3] * point)
        return np.asarray(self.position + point + turn)


def _state(numbers: Floats) -> State:
    return State(numbers[:3], numbers[3:7], numbers[7:])


@dataclass(frozen=True)
class Moment:
    """Names a sensor's state at some time. A residual gets it as a `State`."""

    segment: str
    time: float


@dataclass(frozen=True)
class Step:
    """A new keyframe. Times are in s, on the clock of the root's sensor."""

    take: int
    """The index of the take within its session, and else zero."""
    start: float
    """The last keyframe's time. Every time of a graph is in `start <= t < time` of one step."""
    time: float
    _guesses: dict[str, list[float]] = field(repr=False)

    def _known(self, segment: str) -> str:
        if segment not in self._guesses:
            raise InputError(f"{segment!r} is not a segment. The body has {', '.join(self._guesses)}")
        return segment

    def state(self, segment: str, time: float | None = None) -> Moment:
        """A sensor's state at the new keyframe, or at an earlier time that the graph still holds."""
        return Moment(self._known(segment), self.time if time is None else float(finite(time, "time")))

    def guess(self, segment: str) -> State:
        """The first guess of a sensor's state at the new keyframe."""
        return _state(np.array(self._guesses[self._known(segment)]))


class NewVariable(NamedTuple):
    number: int
    kind: str
    guess: list[float]
    name: str | None


class NewFactor(NamedTuple):
    residual: Residual
    arguments: list[int | Moment]
    deviations: Callable[[list[Floats]], list[float]]


class Additions(NamedTuple):
    """What one call of a term has asked for. The engine adds it afterwards."""

    variables: list[NewVariable]
    factors: list[NewFactor]


class TermGraph:
    """The body's graph, as a term adds to it. The methods are as in `kinegraph.graph.Graph`.

    A variable with a `name` is a constant, which the summary gives under `constants`. Without one, it is a
    constant if it is added in `start`, and else belongs to its step's time.
    """

    def __init__(self) -> None:
        self._additions: Additions | None = None
        self._count = 0
        self._names: set[str] = set()

    def _open(self) -> Additions:
        if self._additions is None:
            raise InputError("a term can add to its graph only within `start` and `extend`")
        return self._additions

    def _collect(self, call: Callable[[], object]) -> Additions:
        self._additions = Additions([], [])
        try:
            call()
            return self._additions
        finally:
            self._additions = None

    def _add(self, kind: str, guess: ArrayLike, size: int | None, name: str | None) -> Variable:
        if name is not None and (not isinstance(name, str) or name in self._names):
            raise InputError(f"a constant needs a name of its own, not {name!r}")
        numbers = finite(guess, f"a {kind}", size).tolist()
        self._open().variables.append(NewVariable(self._count, kind, numbers, name))
        self._names.update([] if name is None else [name])
        self._count += 1
        return Variable(self._count - 1, self)

    def add_vector(self, guess: ArrayLike, *, name: str | None = None) -> Variable:
        """Add a number or a vector. With a name, it has six components at most."""
        return self._add("vector", np.atleast_1d(guess), None, name)

    def add_rotation(self, guess: ArrayLike = IDENTITY_ROTATION, *, name: str | None = None) -> Variable:
        """Add a rotation, as the quaternion x, y, z, w."""
        return self._add("rotation", guess, 4, name)

    def add_pose(self, guess: ArrayLike = IDENTITY_POSE, *, name: str | None = None) -> Variable:
        """Add a pose, as x, y, z, qx, qy, qz, qw. The summary gives its quaternion first."""
        return self._add("pose", guess, 7, name)

    def add_factor(
        self,
        residual: Callable[..., ArrayLike],
        variables: Sequence[Variable | Moment],
        *,
        std: ArrayLike = 1.0,
        loss: Loss = None,
        threshold: float = 2.0,
    ) -> None:
        """Add a function of variables and of sensors' states that should be zero, to within `std`.

        It is called later, so bind a loop's values to it, as by `functools.partial`.
        """
        arguments = [one if isinstance(one, Moment) else indices_in(self, [one])[0] for one in variables]
        if not arguments:
            raise InputError("a factor needs a variable or a state")
        are_states = [isinstance(one, Moment) for one in arguments]

        def of_arrays(*values: Floats) -> ArrayLike:
            pairs = zip(values, are_states, strict=True)
            return residual(*[_state(value) if is_state else value for value, is_state in pairs])

        factor = Residual(of_arrays, copy.copy(std), loss, threshold)
        self._open().factors.append(NewFactor(factor, arguments, factor.deviations))


class Term(ABC):
    """One kind of knowledge about the motion, which adds its factors a keyframe at a time.

    Every graph, of which one solve builds several, works on a `copy.copy` of the term, on other threads. So
    set what belongs to one graph in `start`, and look measurements up by time without consuming them.
    """

    fixes: Literal["heading", "position"] | None = None
    """What the term tells of the body's place in the world. Positions show the heading too."""

    def start(self, graph: TermGraph, segments: list[str]) -> None:  # noqa: B027
        """Add the term's constants, before the first keyframe. `segments` has the body's names."""

    @abstractmethod
    def extend(self, graph: TermGraph, step: Step) -> None:
        """Add the factors that a new keyframe brings."""

    def _begin(self) -> "RunningTerm":
        return RunningTerm(copy.copy(self))


class RunningTerm:
    """One graph's copy of a term, as the engine calls it."""

    def __init__(self, term: Term) -> None:
        self._term, self._graph = term, TermGraph()
        self._segments: list[str] = []

    def start(self, segments: list[str]) -> Additions:
        self._segments = segments
        return self._graph._collect(lambda: self._term.start(self._graph, list(segments)))

    def extend(self, take: int, start: float, time: float, states: list[list[float]]) -> Additions:
        step = Step(take, start, time, dict(zip(self._segments, states, strict=True)))
        return self._graph._collect(lambda: self._term.extend(self._graph, step))


def terms_of(given: Iterable[Term]) -> list[Term]:
    terms = list(given) if isinstance(given, Iterable) else None
    if terms is None or not all(isinstance(term, Term) for term in terms):
        raise TypeError("`terms` must be a list of instances of kinegraph.Term")
    return terms
