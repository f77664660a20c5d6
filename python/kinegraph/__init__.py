"""Inertial motion capture on a sparse factor graph.

>>> import kinegraph
>>> recording, truth = kinegraph.simulate("walk", duration=20)
>>> knee = kinegraph.solve(recording).angles["knee_r_flexion"]

Units are SI, but joint angles are in degrees. Quaternions are x, y, z, w, and the world's z is up.
"""

import atexit

from . import _engine, graph
from ._comparison import Comparison
from ._errors import Error, InputError, OutputError, ResultWarning, SolveError
from ._recording import Recording
from ._result import Result, read_result
from ._solving import METHODS, SCENARIOS, compare, simulate, solve, solve_session
from ._term import Moment, State, Step, Term, TermGraph
from ._tracker import Estimate, Tracker

__version__ = _engine.VERSION

atexit.register(_engine.end_calls)

__all__ = [
    "METHODS",
    "SCENARIOS",
    "Comparison",
    "Error",
    "Estimate",
    "InputError",
    "Moment",
    "OutputError",
    "Recording",
    "Result",
    "ResultWarning",
    "SolveError",
    "State",
    "Step",
    "Term",
    "TermGraph",
    "Tracker",
    "compare",
    "graph",
    "read_result",
    "simulate",
    "solve",
    "solve_session",
]
