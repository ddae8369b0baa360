"""The processor time and the memory that this process is allowed."""

import ctypes
import functools
import math
import os
import re
import sys
import time
from collections.abc import Iterable
from typing import NamedTuple

OWN_PROCESS = "/proc/self"
# By controller. Version 2 of control groups has one hierarchy, which names none.
UNIFIED = ""
CPU_FILES = {UNIFIED: ["cpu.max"], "cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}
MEMORY_FILES = {UNIFIED: ["memory.max"], "memory": ["memory.limit_in_bytes"]}


class Limits(NamedTuple):
    """Infinite where there is none."""

    cores: float
    memory: float


def cpu_quota() -> float:
    """In cores, as a container, Slurm or systemd sets it."""
    return _recent_limits(int(time.monotonic())).cores


def memory_limit() -> float:
    """The least of the physical memory, the control groups' limits and the address space."""
    return min(_recent_limits(int(time.monotonic())).memory, _address_space())


@functools.lru_cache(maxsize=1)
def _recent_limits(_second: int) -> Limits:
    """Limits can change, but reading them takes as long as a small fit."""
    limits = limits_of_groups(OWN_PROCESS)
    return limits._replace(memory=min(limits.memory, _physical_memory()))


def limits_of_groups(process: str) -> Limits:
    """The tightest among the process's control groups and their ancestors, in either version."""
    cores = memory = math.inf
    for group, controller in _groups(process, _text(f"{process}/cgroup")):
        if len(numbers := _positive_numbers(group, CPU_FILES.get(controller, ()))) == 2:
            cores = min(cores, numbers[0] / numbers[1])
        memory = min([memory, *_positive_numbers(group, MEMORY_FILES.get(controller, ()))])
    return Limits(cores, memory)


@functools.lru_cache(maxsize=1)
def _groups(process: str, memberships: str) -> list[tuple[str, str]]:
    """The folders from where a hierarchy is mounted down to the process's group in it. The table of
    mounts is long, so it is read again only if the process has moved to another group."""
    paths, groups = {}, []
    for controllers, path in re.findall(r"^\d+:(.*?):(.*)", memberships, re.M):
        paths.update(dict.fromkeys(controllers.split(","), path))
    for mount in _text(f"{process}/mountinfo").splitlines():
        if " - cgroup" not in mount:
            continue
        _, _, _, root, folder, *_, kind, _, options = mount.split(" ")
        mounted = {UNIFIED} if kind == "cgroup2" else {"cpu", "memory"} & set(options.split(","))
        for controller in mounted & paths.keys():
            branch = _branch(_unescaped(root), paths[controller])
            for depth in range(len(branch) + 1):
                groups.append(("/".join([_unescaped(folder), *branch[:depth]]), controller))
    return groups


def _branch(root: str, group: str) -> list[str]:
    """A container may have only its own branch mounted, or be named from outside it."""
    above, own = ([name for name in path.split("/") if name] for path in (root, group))
    return own[len(above) :] if own[: len(above)] == above and ".." not in own else []


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _positive_numbers(group: str, names: Iterable[str]) -> list[int]:
    """No limit is written as "max" or as -1."""
    words = " ".join(_text(f"{group}/{name}") for name in names).split()
    return [int(word) for word in words if word.isdigit() and int(word) > 0]


def _text(path: str) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def _physical_memory() -> float:
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        is_known = ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status))
        return status.total_physical if is_known else math.inf
    n_pages = os.sysconf("SC_PHYS_PAGES")  # -1 if it is not known
    return n_pages * os.sysconf("SC_PAGE_SIZE") if n_pages > 0 else math.inf


def _address_space() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else limit
