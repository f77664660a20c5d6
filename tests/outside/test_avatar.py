"""`track --vmc`, as an OSC library reads it and a humanoid rig would pose it."""

import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from conftest import BINARY, at_most, kinegraph, table
from pythonosc.osc_packet import OscPacket
from scipy.spatial.transform import Rotation

DURATION = 20
SIDES = {"Right": "_r", "Left": "_l"}
CHAINS = [["Hips", "Spine", "Chest", "Neck", "Head"]]
CHAINS += [
    ["Chest", *(side + bone for bone in ["Shoulder", "UpperArm", "LowerArm", "Hand"])] for side in SIDES
]
CHAINS += [["Hips", *(side + bone for bone in ["UpperLeg", "LowerLeg", "Foot"])] for side in SIDES]

# A bone's segment, one of that segment's axes, and where that points in the T-pose of an avatar that faces z,
# with x to its right and y up. A limb's Y points up the limb, and a hand's X is where its palm faces.
X, Y, Z = np.eye(3)
DIRECTIONS = [("Hips", "pelvis", X, Z), ("Chest", "thorax", X, Z), ("Head", "head", Y, Y)]
for (side, suffix), outwards in zip(SIDES.items(), [X, -X], strict=True):
    DIRECTIONS += [
        (f"{side}UpperArm", f"upper_arm{suffix}", -Y, outwards),
        (f"{side}LowerArm", f"forearm{suffix}", -Y, outwards),
        (f"{side}Hand", f"hand{suffix}", X, -Y),
        (f"{side}UpperLeg", f"thigh{suffix}", -Y, -Y),
        (f"{side}LowerLeg", f"shank{suffix}", -Y, -Y),
        (f"{side}Foot", f"foot{suffix}", X, Z),
    ]


def track(folder, port, status=0):
    stream = kinegraph("replay", folder, "--fast").stdout
    command = [BINARY, "track", folder, "--vmc", str(port)]
    run = subprocess.run(command, input=stream, capture_output=True, text=True, timeout=300)
    assert run.returncode == status, run.stderr
    return run


@pytest.fixture
def receiver():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        own.bind(("127.0.0.1", 0))
        own.settimeout(0.2)
        yield own


def received(receiver, folder):
    """Each whole frame's time, and its bones' numbers."""
    datagrams, frames = [], {}
    with ThreadPoolExecutor() as pool:
        tracking = pool.submit(track, folder, receiver.getsockname()[1])
        while True:
            try:
                datagrams.append(receiver.recv(1 << 16))
            except TimeoutError:
                if tracking.done():
                    break
    tracking.result()
    assert max(map(len, datagrams)) <= 1472
    for message in (timed.message for datagram in datagrams for timed in OscPacket(datagram).messages):
        match message.address, message.params:
            case "/VMC/Ext/T", [time]:
                bones = frames[time] = {}
            case "/VMC/Ext/Bone/Pos", [name, *numbers]:
                bones.setdefault(name, numbers)
            case other:
                assert other in [("/VMC/Ext/OK", [1]), ("/VMC/Ext/Root/Pos", ["root", 0, 0, 0, 0, 0, 0, 1])]
    return {time: bones for time, bones in frames.items() if set(bones) == set().union(*CHAINS)}


def forward_kinematics(frames):
    """Unity multiplies quaternions as anyone does. Only its axes are left-handed."""
    local = {bone: np.array([frame[bone] for frame in frames]) for bone in frames[0]}
    places, turns = {"Hips": local["Hips"][:, :3]}, {"Hips": Rotation.from_quat(local["Hips"][:, 3:])}
    for chain in CHAINS:
        for parent, bone in pairwise(chain):
            places[bone] = places[parent] + turns[parent].apply(local[bone][:, :3])
            turns[bone] = turns[parent] * Rotation.from_quat(local[bone][:, 3:])
    return places, turns


def true_direction(folder, segment, axis, times):
    """In a left-handed frame with y up, which swapping two axes makes of the world."""
    mounting = json.loads((folder / "truth/constants.json").read_text())["segments"][segment]["mounting"]
    truth = table(folder / f"truth/{segment}.csv")
    rows = truth[np.searchsorted(truth["time"] - truth["time"][0], times - 1e-4)]
    sensor = Rotation.from_quat(np.column_stack([rows[key] for key in ["qx", "qy", "qz", "qw"]]))
    return (sensor * Rotation.from_quat(mounting)).apply(axis)[:, [0, 2, 1]]


def assert_points_as_the_truth(folder, frames):
    """In the last seconds, after one turn about the vertical for all bones."""
    times = np.array([time for time in frames if time > DURATION - 5])
    places, turns = forward_kinematics([frames[time] for time in times])
    worn = [row for row in DIRECTIONS if f'"{row[1]}"' in (folder / "recording.toml").read_text()]
    found = np.array([turns[bone].apply(in_t_pose) for bone, _, _, in_t_pose in worn])
    wanted = np.array([true_direction(folder, segment, axis, times) for _, segment, axis, _ in worn])
    level = [directions[..., 2] + 1j * directions[..., 0] for directions in (found, wanted)]
    heading = Rotation.from_rotvec(Y * np.angle(np.sum(level[1] * level[0].conj())))
    for (bone, *_), own, true in zip(worn, found, wanted, strict=True):
        misses = np.degrees(np.arccos(np.clip(np.sum(heading.apply(own) * true, axis=1), -1, 1)))
        # The palm's direction also depends on the estimated zero of the forearm's rotation.
        at_most(f"{bone}, degrees", misses.mean(), 20 if bone.endswith("Hand") else 10)
    return places, turns


def test_a_whole_body_walks_as_the_truth_does(tmp_path, receiver):
    kinegraph("simulate", "full-body", "--seed", 1, "--duration", DURATION, "--out", tmp_path)
    frames = received(receiver, tmp_path)
    assert np.median(np.bincount(np.array(list(frames), dtype=int))) == pytest.approx(60, abs=1)
    places, turns = assert_points_as_the_truth(tmp_path, frames)
    np.testing.assert_allclose(np.minimum(places["LeftFoot"], places["RightFoot"])[:, 1], 0.08, atol=1e-4)
    assert (turns["Hips"].inv().apply(places["RightUpperLeg"] - places["LeftUpperLeg"])[:, 0] > 0.1).all()
    steps = turns["Hips"][1:].inv().apply(np.diff(places["Hips"], axis=0))
    assert steps.sum(axis=0)[2] == pytest.approx(5 * 1.1, rel=0.2)


def test_an_arm_without_hips_or_a_shoulder_blade(tmp_path, receiver):
    kinegraph("simulate", "arm", "--seed", 1, "--duration", DURATION, "--out", tmp_path)
    places, turns = assert_points_as_the_truth(tmp_path, received(receiver, tmp_path))
    hanging = turns["Chest"].inv().apply(places["LeftHand"] - places["LeftUpperArm"])
    assert np.allclose(hanging, [0, -0.54, 0], atol=1e-4)


def test_tracking_goes_on_when_nobody_listens(tmp_path, receiver):
    kinegraph("simulate", "arm", "--duration", 4, "--out", tmp_path)
    port = receiver.getsockname()[1]
    receiver.close()
    run = track(tmp_path, port)
    assert len(run.stdout.splitlines()) >= 399 and "could not be sent" not in run.stderr


def test_a_body_without_a_human_segment_is_refused(tmp_path, receiver):
    kinegraph("simulate", "drift-100", "--duration", 2, "--out", tmp_path)
    assert "needs a human segment" in track(tmp_path, receiver.getsockname()[1], status=2).stderr
