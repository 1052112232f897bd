"""The limits of cgroups, and the defaults that follow them."""

import pytest

from jackpine.limits import MIB
from service import resources
from service.limits import SPARE_SHARES
from service.settings import Settings

QUOTA, BYTES = "cpu/cpu.cfs_quota_us", "memory.limit_in_bytes"
NO_LIMIT = "9223372036854771712\n"


@pytest.fixture
def in_cgroup(tmp_path, monkeypatch):
    def enter(files, membership=""):
        for name, text in (
            files | {"cpu/cpu.cfs_period_us": "100000\n", "own": membership}
        ).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(resources, "CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(8)), raising=False)
    return enter


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "max 100000\n"}, 8),
        ({"cpu.max": "max 100000\n", "unit/cpu.max": "400000 100000\n"}, 4),
        ({QUOTA: "250000\n"}, 3),
        ({QUOTA: "-1\n"}, 8),
        ({}, 8),
    ],
)
def test_a_quota_is_read_in_either_version_of_cgroups(files, expected, in_cgroup):
    in_cgroup(files, "2:cpu,cpuacct:/docker/1\n0::/unit\n")
    assert resources.usable_cores() == expected


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"memory.max": "1000\n"}, 1000),
        ("0::/", {"memory.max": "max\n"}, None),
        ("0::/pod/own", {"pod/memory.max": "700\n", "pod/own/memory.max": "max\n"}, 700),
        ("0::/pod/own", {"pod/memory.max": "700\n", "pod/own/memory.max": "600\n"}, 600),
        ("0::/own", {"other/memory.max": "5\n"}, None),
        ("4:memory:/docker/1\n0::/", {f"memory/{BYTES}": "1000\n"}, 1000),
        ("4:memory:/unit", {f"memory/{BYTES}": NO_LIMIT, f"memory/unit/{BYTES}": "800\n"}, 800),
        ("4:memory:/", {f"memory/{BYTES}": NO_LIMIT}, None),
        ("", {}, None),
    ],
)
def test_the_memory_limit_is_the_lowest_above_the_process(membership, files, expected, in_cgroup):
    in_cgroup(files, membership)
    assert resources.memory_limit() == expected


def test_defaults_follow_a_memory_limit_and_explicit_settings_win(in_cgroup, monkeypatch):
    in_cgroup({"memory.max": str(1024 * MIB)})
    settings = Settings()
    assert settings.threads == 2
    assert (settings.max_memory_bytes, settings.cache_bytes) == (704 * MIB, 176 * MIB)
    assert all(getattr(settings, name) < 1024 * MIB for name in SPARE_SHARES)
    assert settings.max_body_bytes <= settings.max_pending_bytes < 64 * MIB

    monkeypatch.setenv("JACKPINE_CACHE_BYTES", str(2048 * MIB))
    settings = Settings(threads=4)
    assert (settings.max_memory_bytes, settings.cache_bytes) == (604 * MIB, 2048 * MIB)


def test_a_generous_limit_raises_no_default(in_cgroup):
    in_cgroup({})
    usual = Settings().model_dump()
    in_cgroup({"memory.max": str(2**40)})
    assert Settings().model_dump() == usual
