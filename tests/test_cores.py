import pytest

from service import cores

V1 = "cpu/cpu.cfs_quota_us"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "max 100000\n"}, 8),
        ({V1: "250000\n"}, 3),
        ({V1: "-1\n"}, 8),
        ({}, 8),
    ],
)
def test_a_quota_is_read_in_either_version_of_cgroups(files, expected, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in (files | {"cpu/cpu.cfs_period_us": "100000\n"}).items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "CGROUP", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert cores.usable_cores() == expected
