"""What this process may use. A container sees all of the host's cores and memory."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# Version 1 of cgroups shows "no limit" as nearly 2**63.
NO_LIMIT = 2**62


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [*_read("", "cpu.max"), *_read("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores or 1, *(-(-quota // period) for quota, period in quotas if quota > 0)])


def memory_limit() -> int | None:
    """The bytes beyond which the kernel kills this process, if a cgroup sets any."""
    limits = [*_read("", "memory.max"), *_read("memory", "memory.limit_in_bytes")]
    return min((limit for (limit,) in limits if limit < NO_LIMIT), default=None)


def user() -> str:
    """For a message on a file's permissions. A container's user may have no name."""
    return f"user {os.geteuid()} (group {os.getegid()})" if os.name == "posix" else "this user"


def _read(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in these files, for the process's cgroup and each above it.

    Version 2 has no folder for a controller. In a container, the root is often its own cgroup.
    """
    own = _own_cgroup(controller)
    for cgroup in own, *own.parents:
        folder = CGROUPS / controller / cgroup
        with suppress(OSError, ValueError):  # no such cgroup, or "max" for no limit
            yield [int(word) for name in names for word in (folder / name).read_text().split()]


def _own_cgroup(controller: str) -> PurePosixPath:
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                return PurePosixPath(path.lstrip("/"))
    return PurePosixPath()
