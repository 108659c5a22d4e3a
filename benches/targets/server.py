"""One build of the centre, on a database that is already there."""

import json
import os
import signal
import time
from pathlib import Path
from typing import Any

from centre import HOUR, Centre, free_port


def rfc3339(time_ms: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(time_ms // 1000)) + f".{time_ms % 1000:03}Z"


class Server(Centre):
    """Unlike `Centre`, it leaves the database alone until it serves. Until then, SQL sees the release's tables."""

    def __init__(self, binary: Path, folder: Path, token: str, url: str | None = None) -> None:
        self.folder = folder
        self.file = folder / "gaugehouse.db"
        self.url = url
        self.http = free_port()
        self.devices = free_port()
        self.command = [str(binary), "--data-dir", str(folder), "--log-level", "error"]
        if url:
            self.command += ["--database-url", url]
        self.headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}
        self.pid = 0

    def get_json(self, path: str) -> Any:
        return json.loads(self.ask(path))

    def number(self, query: str) -> float:
        return float(self.sql([query]))

    def count(self, rows: str) -> int:
        return int(self.sql([f"SELECT COUNT(*) FROM {rows}"]))

    def has_table(self, name: str) -> bool:
        if self.url:
            return self.count(f"pg_tables WHERE tablename = '{name}'") > 0
        return self.count(f"sqlite_master WHERE name = '{name}'") > 0

    def active_alarms(self, kind: str) -> int:
        return self.count(f"alarms WHERE kind = '{kind}' AND cleared_ms IS NULL")

    def kill(self) -> None:
        os.kill(self.pid, signal.SIGKILL)

    def postmaster(self) -> int:
        return int((self.folder / "cluster/postmaster.pid").read_text().split()[0])


def samples_since(time_ms: int) -> str:
    """The rows of the public view from this time on, to follow `FROM`."""
    return f"sample_values WHERE hour >= {time_ms // HOUR} AND time_ms >= {time_ms}"


def cpu_seconds(pid: int, *, with_children: bool) -> float:
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except (FileNotFoundError, ProcessLookupError):
        # It has just ended, and its time goes to its parent.
        return 0
    own, system, ended_own, ended_system = (int(ticks) / os.sysconf("SC_CLK_TCK") for ticks in fields[11:15])
    if not with_children:
        return own + system
    living = sum(cpu_seconds(int(child), with_children=True) for child in children)
    return own + system + ended_own + ended_system + living


class CpuMeter:
    """Measures a process's share of one core, from now on."""

    def __init__(self, pid: int, *, with_children: bool = False) -> None:
        self.pid = pid
        self.with_children = with_children
        self.started = time.monotonic()
        self.before = cpu_seconds(pid, with_children=with_children)

    def percent(self) -> float:
        used = cpu_seconds(self.pid, with_children=self.with_children) - self.before
        return 100 * used / (time.monotonic() - self.started)


class CpuShares:
    """Measures the load, the centre and its Postgres together."""

    def __init__(self, server: Server) -> None:
        self.meters = {"load": CpuMeter(os.getpid()), "centre": CpuMeter(server.pid)}
        if server.url:
            self.meters["Postgres"] = CpuMeter(server.postmaster(), with_children=True)

    def describe(self) -> str:
        shares = (f"{name} {meter.percent():.0f} %" for name, meter in self.meters.items())
        return f"of a core: {', '.join(shares)}"
