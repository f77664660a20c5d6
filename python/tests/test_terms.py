"""Terms that are written in Python, in the body's graph."""

import subprocess
import sys
import threading
from functools import partial

import kinegraph
import numpy as np
import pytest
from kinegraph import InputError, Term
from scipy.spatial.transform import Rotation

BEACONS = np.array([[-7.0, -7.0, 0.2], [7.0, -7.0, 4.0], [7.0, 7.0, 0.2], [-7.0, 7.0, 4.0]])
OFFSET = 0.12  # Every range is this much too long, in m.
ROWS_PER_RANGE = 13  # So that most ranges fall between keyframes.


def miss(beacon, distance, state, offset):
    return np.linalg.norm(state.position - beacon) + offset[0] - distance


class Beacons(Term):
    fixes = "position"

    def __init__(self, *truths):
        self.takes = [self.ranges(truth) for truth in truths]

    @staticmethod
    def ranges(truth):
        times, places = truth.time[::ROWS_PER_RANGE], truth.positions["pelvis"][::ROWS_PER_RANGE]
        beacons = np.resize(BEACONS, places.shape)
        noise = np.random.default_rng(0).normal(0, 0.01, len(times))
        return list(
            zip(times, beacons, np.linalg.norm(places - beacons, axis=1) + OFFSET + noise, strict=True)
        )

    def start(self, graph, segments):
        assert "pelvis" in segments and not hasattr(self, "offset")
        self.offset = graph.add_vector(0.0, name="offset")
        graph.add_factor(lambda offset: offset, [self.offset], std=0.3)

    def extend(self, graph, step):
        for time, beacon, distance in self.takes[step.take]:
            if step.start <= time < step.time:
                variables = [step.state("pelvis", time), self.offset]
                graph.add_factor(partial(miss, beacon, distance), variables, std=0.01)


class Calling(Term):
    def __init__(self, extend):
        self.call = extend

    def extend(self, graph, step):
        self.call(graph, step)


class OwnError(Exception):
    pass


@pytest.fixture(scope="module")
def walk():
    return kinegraph.simulate("walk", seed=3, duration=10)


@pytest.fixture(scope="module")
def arm():
    return kinegraph.simulate("arm", seed=1, duration=6)[0]


def follow(tracker, recording):
    """Pushes a tenth of a second at a time, and gives the last estimate."""
    signals = {name: recording.signals(name) for name in tracker.segments}
    for start in range(0, len(signals[tracker.segments[0]]["time"]), 10):
        for name, signal in signals.items():
            tracker.push(name, *(signal[key][start : start + 10] for key in ["time", "gyr", "acc"]))
        estimate = tracker.estimate()
    return estimate


def assert_placed(result, truth, limit):
    misses = (result.positions["pelvis"] - truth.positions["pelvis"])[-200:]
    assert np.linalg.norm(misses, axis=1).mean() < limit and result.summary["observed"]["position"]
    offset = result.summary["constants"]["offset"]
    assert abs(offset["value"][0] - OFFSET) < 0.01 and 0 < offset["value_std"][0] < 0.01


@pytest.mark.parametrize(("method", "limit"), [("batch", 0.015), ("window", 0.04)])
def test_beacons_give_the_position_and_their_offset(walk, method, limit):
    recording, truth = walk
    assert_placed(kinegraph.solve(recording, method=method, terms=[Beacons(truth)]), truth, limit)


def test_each_take_of_a_session_has_its_own_ranges(walk):
    recording, truth = walk
    term, shift = Beacons(truth, truth), np.array([1.0, 2.0, 0.0])
    term.takes[1] = [(time, beacon + shift, distance) for time, beacon, distance in term.takes[1]]
    first, second = kinegraph.solve_session([recording, recording], terms=[term])
    assert_placed(first, truth, 0.02)
    np.testing.assert_allclose(
        second.positions["pelvis"][-1] - first.positions["pelvis"][-1], shift, atol=0.02
    )


def test_a_tracker_takes_terms_while_another_thread_uses_it(walk):
    recording, truth = walk
    tracker, done = kinegraph.Tracker(list(truth.positions), terms=[Beacons(truth)]), threading.Event()

    def push_unused_poses():
        while not done.wait(0.01):
            tracker.push_camera(0.0, [0, 0, 0])

    other = threading.Thread(target=push_unused_poses, daemon=True)
    other.start()
    estimate = follow(tracker, recording)
    done.set()
    other.join()
    assert np.linalg.norm(estimate.positions["pelvis"] - truth.positions["pelvis"][-1]) < 0.06
    assert abs(tracker.summary()["constants"]["offset"]["value"][0] - OFFSET) < 0.01


@pytest.mark.filterwarnings("ignore:The tracker never settled")
@pytest.mark.parametrize("method", ["batch", "window", "ekf"])
def test_variables_that_vary_and_constants_of_each_kind(arm, method):
    turn = Rotation.from_rotvec([0.1, 0.2, 0.3]).as_quat()

    class Follower(Term):
        def start(self, graph, segments):
            self.mean = graph.add_vector([0, 0, 0], name="mean")
            graph.add_factor(lambda mean: mean, [self.mean], std=100)
            graph.add_factor(lambda own: own[:3] - turn[:3], [graph.add_rotation(name="turn")], std=0.01)

        def extend(self, graph, step):
            arm = np.array([0, 0.1, 0])
            tip, state = graph.add_vector(step.guess("forearm_r").position + arm), step.state("forearm_r")
            graph.add_factor(lambda tip, state: tip - state.position - arm, [tip, state], std=0.001)
            variables = [self.mean, tip, state]
            graph.add_factor(lambda mean, tip, state: mean - (tip - state.position), variables)

    constants = kinegraph.solve(arm, method=method, terms=[Follower()]).summary["constants"]
    np.testing.assert_allclose(constants["mean"]["value"], [0, 0.1, 0], atol=1e-3)
    np.testing.assert_allclose(constants["turn"]["value"], turn, atol=1e-4)


def test_a_state_turns_a_point_as_scipy_does():
    turn = Rotation.from_rotvec([0.3, -1.2, 0.5])
    state = kinegraph.State(np.ones(3), turn.as_quat(), np.zeros(3))
    np.testing.assert_allclose(state.point([1, 2, 3]), turn.apply([1, 2, 3]) + 1)


def fail_in_extend(graph, step):
    if step.time > 3:
        raise OwnError("mine")


def fail_in_a_factor(graph, step):
    calls = iter(range(5))

    def residual(state):
        if step.time > 3 and next(calls, None) is None:
            raise OwnError("mine")
        return 0.0

    graph.add_factor(residual, [step.state("thorax")])


@pytest.mark.parametrize("extend", [fail_in_extend, fail_in_a_factor])
def test_an_exception_comes_out_as_itself(arm, extend, capfd):
    for method in ["batch", "window", "ekf", "srukf"]:
        with pytest.raises(OwnError, match="mine"):
            kinegraph.solve(arm, method=method, terms=[Calling(extend)])
    with pytest.raises(OwnError, match="mine"):
        follow(kinegraph.Tracker(["thorax", "upper_arm_r"], terms=[Calling(extend)]), arm)
    assert "panicked" not in capfd.readouterr().err


def test_a_solve_that_is_given_up_stops_calling_its_term(arm):
    calls = []

    def residual(state):
        calls.append(None)
        return 0.0

    def give_up(stage, done):
        if calls:
            raise KeyboardInterrupt

    term = Calling(lambda graph, step: graph.add_factor(residual, [step.state("thorax")]))
    with pytest.raises(KeyboardInterrupt):
        kinegraph.solve(arm, terms=[term], progress=give_up)
    before = len(calls)
    threading.Event().wait(0.5)
    assert len(calls) <= before + 1


def test_an_exception_in_start_refuses_a_tracker(walk):
    with pytest.raises(AssertionError):
        kinegraph.Tracker(["thorax"], terms=[Beacons(walk[1])])


@pytest.mark.parametrize(
    ("extend", "words"),
    [
        (lambda graph, step: step.state("tail"), "not a segment"),
        (lambda graph, step: graph.add_factor(abs, [step.state("thorax", step.time + 1)]), "does not hold"),
        (lambda graph, step: graph.add_factor(abs, [kinegraph.graph.Graph().add_vector(0)]), "of this graph"),
        (lambda graph, step: graph.add_factor(abs, [graph.add_vector([0, 0])], std=[1, 2, 3]), "shape"),
        (lambda graph, step: graph.add_factor(graph.add_vector, [graph.add_vector(0)]), "only within"),
        (lambda graph, step: graph.add_vector(0, name="twice"), "name of its own"),
        (lambda graph, step: graph.add_vector(np.zeros(7), name="long"), "1 to 6 numbers"),
    ],
)
def test_a_mistake_in_a_term_is_named(arm, extend, words):
    with pytest.raises(InputError, match=words):
        kinegraph.solve(arm, terms=[Calling(extend)])


def test_other_mistakes_are_named(arm):
    class Hoarder(Term):
        first = None

        def extend(self, graph, step):
            self.first = self.first or graph.add_vector(0)
            graph.add_factor(lambda first: first, [self.first])

    with pytest.raises(InputError, match="has left the graph"):
        kinegraph.solve(arm, method="window", terms=[Hoarder()])
    with pytest.raises(InputError, match="does not apply"):
        kinegraph.solve(arm, method="mahony", terms=[Hoarder()])
    with pytest.raises(TypeError, match="instances of"):
        kinegraph.solve(arm, terms=[Hoarder])
    Hoarder.fixes = "height"
    with pytest.raises(InputError, match="heading, position or None"):
        kinegraph.solve(arm, terms=[Hoarder()])
    tracker = kinegraph.Tracker(["thorax"], terms=[Calling(lambda graph, step: tracker.n_pose())])
    with pytest.raises(InputError, match="from within a term"):
        follow(tracker, arm)


EXIT_DURING_A_START_UP = """
import threading, kinegraph
recording, truth = kinegraph.simulate("walk", duration=8)
is_busy = threading.Event()

class Slow(kinegraph.Term):
    def extend(self, graph, step):
        is_busy.set()
        graph.add_factor(lambda state: 0.0 * sum(range(10_000)), [step.state("pelvis")])

tracker = kinegraph.Tracker(list(truth.positions), terms=[Slow()])
for name in tracker.segments:
    tracker.push(name, *(recording.signals(name)[key][:300] for key in ["time", "gyr", "acc"]))
tracker.estimate()
assert is_busy.wait(30)
"""


def test_a_program_may_end_while_a_background_job_calls_its_term():
    run = subprocess.run([sys.executable, "-c", EXIT_DURING_A_START_UP], capture_output=True, timeout=60)
    assert (run.returncode, run.stderr) == (0, b"")
