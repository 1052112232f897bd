"""How many cores this process may use. A container sees all of the host's, whatever its quota."""

import os
from pathlib import Path

CGROUP = Path("/sys/fs/cgroup")
# The files that hold the quota and its period, in version 2 and in version 1 of cgroups.
QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _quota() or cores or 1)


def _quota() -> int | None:
    for names in QUOTA_FILES:
        try:
            quota, period = map(int, " ".join((CGROUP / n).read_text() for n in names).split())
        except (OSError, ValueError):  # the other version, or "max" for no quota
            continue
        return -(-quota // period) if quota > 0 else None
    return None
