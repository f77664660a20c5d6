"""Our files, as other people's programs read them."""

import bvhio
import h5py
import numpy as np
from conftest import kinegraph, summary, table
from evo.tools import file_interface


def test_evo_and_h5py_read_the_same_poses(demo):
    trajectory = file_interface.read_tum_trajectory_file(demo / "thigh_r.tum")
    valid, details = trajectory.check()
    assert valid, details
    with h5py.File(demo / "result.h5") as file:
        segment = file["segments/thigh_r"]
        assert file.attrs["format"] == 1
        np.testing.assert_allclose(file["time"], trajectory.timestamps, atol=1e-6)
        np.testing.assert_allclose(segment["position"], trajectory.positions_xyz, atol=1e-6)
        np.testing.assert_allclose(
            segment["orientation"], np.roll(trajectory.orientations_quat_wxyz, -1, 1), atol=1e-8
        )
        assert segment["length"][0] == summary(demo)["segments"]["thigh_r"]["length"]


def test_every_numeric_dataset_has_units(demo):
    items = []
    with h5py.File(demo / "result.h5") as file:
        file.visititems(lambda _, item: items.append(item))
        numeric = [item for item in items if isinstance(item, h5py.Dataset) and item.dtype == float]
        assert len(numeric) > 100
        assert all(item.attrs["units"] for item in numeric)


def test_a_bvh_parser_reproduces_the_joint_centres(demo):
    root, centres = bvhio.readAsHierarchy(str(demo / "skeleton.bvh")), table(demo / "joint_centres.csv")
    for frame in [0, 1234, 2999]:
        root.loadPose(frame)
        for segment, joint in {
            "foot_l": "ankle_l",
            "shank_r": "knee_r",
            "hand_r": "wrist_r",
            "head": "neck",
        }.items():
            x, y, z = root.filter(segment, isEqual=True)[0].PositionWorld
            np.testing.assert_allclose(
                [x, -z, y], [centres[f"{joint}_{axis}"][frame] for axis in "xyz"], atol=1e-3
            )


def test_h5py_reads_a_result_that_grew_chapter_by_chapter(tmp_path):
    kinegraph("simulate", "arm", "--duration", 130, "--out", tmp_path)
    kinegraph("solve", tmp_path, "--chapter", 60, "--out", tmp_path / "out")
    poses, angles = np.loadtxt(tmp_path / "out/forearm_r.tum"), table(tmp_path / "out/angles.csv")
    with h5py.File(tmp_path / "out/result.h5") as file:
        assert file["time"].chunks
        np.testing.assert_allclose(file["segments/forearm_r/position"], poses[:, 1:4], atol=1e-6)
        np.testing.assert_allclose(file["angles/elbow_r_flexion"], angles["elbow_r_flexion"], atol=1e-3)
        assert file["segments/forearm_r/keyframes/joint_covariance"].shape == (
            len(file["keyframe_time"]),
            3,
            3,
        )
