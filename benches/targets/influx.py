"""Debian's InfluxDB 1.6, on loopback. It keeps its default of syncing its log before it answers a write."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

from centre import fetch, free_port, until

WRITE_PATH = "/write?db=bench&precision=ms"
# Debian's build calls the first setting one thing, and its maker's the other.
SETTINGS = """
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{backup_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
"""


@dataclass(frozen=True)
class Influx:
    port: int
    pid: int

    def is_up(self) -> bool:
        try:
            fetch(self.port, "/ping")
        except ConnectionError:
            return False
        return True

    def query(self, text: str) -> bytes:
        return fetch(self.port, f"/query?{urlencode({'db': 'bench', 'q': text})}", b"")

    def points(self) -> int:
        answer = json.loads(self.query("SELECT COUNT(value) FROM sample"))
        return int(answer["results"][0]["series"][0]["values"][0][1])


@contextmanager
def running(folder: Path) -> Iterator[Influx]:
    folder.mkdir()
    port = free_port()
    settings = folder / "influxdb.conf"
    settings.write_text(SETTINGS.format(folder=folder, port=port, backup_port=free_port()))
    with subprocess.Popen(["influxd", "-config", settings], stderr=subprocess.DEVNULL) as process:
        try:
            influx = Influx(port, process.pid)
            until(influx.is_up, 30)
            influx.query("CREATE DATABASE bench")
            yield influx
        finally:
            process.kill()
