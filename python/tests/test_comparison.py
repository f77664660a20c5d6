import pickle

import kinegraph
import pandas as pd
import pytest


def test_tables_are_the_command_s(take, result):
    for name in ["mean_cycles", "measures", "footfalls"]:
        stored = pd.read_csv(take / f"out/{name}.csv")
        pd.testing.assert_frame_equal(result.table(name), stored, check_dtype=False, atol=1e-5)
    cycles = result.table("cycles")
    assert set(cycles.groupby(["side", "angle", "cycle"]).size()) == {101}
    series = result.table("angle_series")
    assert list(series.degrees[series.angle == "knee_r_flexion"]) == list(result.angles["knee_r_flexion"])
    with pytest.raises(kinegraph.InputError, match="Did you mean `cycles`"):
        result.table("cycle")


def test_a_result_does_not_differ_from_itself(result, tmp_path):
    with pytest.warns(kinegraph.ResultWarning) as warnings:
        both = kinegraph.Comparison({"=a": result, "b": [pickle.loads(pickle.dumps(result))]}, norm=[result])
    assert any("also one of the controls" in str(warning.message) for warning in warnings)
    changes = both.table("changes")
    assert set(changes.verdict) == {"within deviations"} and set(changes.baseline) == {"=a"}
    assert "gps" in set(both.table("scores").score)
    both.save(tmp_path / "out")
    assert (tmp_path / "out/report.html").read_text() == both.report()
    with pytest.raises(kinegraph.InputError, match="read_result"):
        kinegraph.Comparison({"a": "folder"})
