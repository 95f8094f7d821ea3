"""How much memory this process may use, and has used."""

import resource
import sys
from contextlib import suppress
from pathlib import Path

import psutil


def node_limit() -> int:
    """Bytes: the node's memory, or less if a batch system or container confines this process."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            root, name = ("memory", "memory.limit_in_bytes") if "memory" in controllers else ("", "memory.max")
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    limits.append(int(Path("/sys/fs/cgroup", root, *folder.parts[1:], name).read_text()))
    return min(limits)


def process_limit() -> float:
    """Bytes allowed by `ulimit -v`."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return float("inf") if limit == resource.RLIM_INFINITY else limit


def peak_bytes() -> int:
    with suppress(OSError, IndexError):  # on Linux, getrusage would report a parent's peak if that is higher
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def own_bytes() -> int:
    """Resident now, with each page that several processes share divided among them, so that a node's ranks add up."""
    with suppress(AttributeError, psutil.Error):  # only Linux divides them
        return int(psutil.Process().memory_full_info().pss)
    return int(psutil.Process().memory_info().rss)
