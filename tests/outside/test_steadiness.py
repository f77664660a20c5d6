"""Changes that carry no information leave the angles alone, and sound people raise no alarm."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import BINARY, kinegraph, summary, tool

# An arm, a knee and a walk. `steady.py` itself runs all twelve takes.
QUICK = ["people/arm/18-drinking", "people/knee/landing", "people/clinic-made/visit-1/walk"]
SESSIONS = ["arm", "body-made/*", "clinic-made/*", "run-made/*", "stairs-made/*", "stroke/*"]


def alarms(folder):
    return {finding["code"] for finding in summary(folder)["findings"]} & tool("steady").ALARMS


def test_the_answer_is_steady(data, tmp_path):
    def attempt(take):
        return tool("steady").attempt_all(BINARY, [data / take], tmp_path)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(attempt, QUICK)) == [(0, 0)] * len(QUICK)


def test_no_take_raises_an_alarm_alone(data, solved):
    takes = [str(path.parent.relative_to(data)) for path in (data / "people").rglob("recording.toml")]
    assert takes and not {take: told for take in takes if (told := alarms(solved(take)))}


@pytest.mark.parametrize("pattern", SESSIONS)
def test_nor_in_its_session(data, tmp_path, pattern):
    people = [path for path in (data / "people").glob(pattern) if path.is_dir()]
    for person in people:
        kinegraph(
            "solve", *sorted(person.glob("*/recording.toml")), "--session", "--out", tmp_path / person.name
        )
    results = [path.parent for path in tmp_path.glob("*/*/summary.json")]
    assert results and not {result: told for result in results if (told := alarms(result))}
