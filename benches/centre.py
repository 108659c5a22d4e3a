"""The real binary on a database of the benchmark's own, and that database's history."""

import http.client
import json
import os
import socket
import sqlite3
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

BINARY = os.environ.get("GAUGEHOUSE_BINARY", "target/release/gaugehouse")
MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
CHANNELS = [
    {"key": "stage", "quantity": "stage", "source": "ai1", "scale": 0.01, "offset": 150},
    {"key": "rain", "quantity": "rain", "source": "pulse1", "scale": 0.5},
    *({"key": f"ai{n}", "quantity": "other", "source": f"ai{n}", "scale": 0.01} for n in (2, 3, 4)),
    *({"key": f"di{n}", "quantity": "state", "source": f"di{n}"} for n in (1, 2, 3)),
]
RULES = [
    {"kind": "rain", "window_seconds": 3600, "limit": 50},
    {"kind": "above", "channel": "ai2", "limit": 90},
    {"kind": "state", "channel": "di1", "on": True},
]


def now() -> int:
    return int(time.time() * 1000)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(done: Callable[[], object], seconds: float = 1800, pause: float = 0.1) -> None:
    deadline = time.monotonic() + seconds
    while not done():
        if time.monotonic() > deadline:
            raise TimeoutError(done)
        time.sleep(pause)


def fetch(port: int, path: str, body: bytes | None = None, headers: dict[str, str] | None = None) -> bytes:
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        answer = connection.getresponse()
        content = answer.read()
    if answer.status >= 300:
        raise RuntimeError(f"{path}: {answer.status} {content[:300]!r}")
    return content


@contextmanager
def postgres(folder: Path) -> Iterator[str]:
    """The folder's cluster, or a new one, with its default settings, and so with durable commits."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: float(path.parent.name))
    user = ["runuser", "-u", "postgres", "--"] if os.geteuid() == 0 else []
    folder.mkdir(exist_ok=True)
    if user:
        folder.parent.chmod(0o755)
        subprocess.run(["chown", "postgres", folder], check=True)

    def run(program: str, *arguments: str) -> None:
        subprocess.run([*user, programs / program, "-D", folder, *arguments], check=True, cwd="/", stdout=subprocess.DEVNULL)

    port = free_port()
    if not (folder / "PG_VERSION").exists():
        run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale")
    run("pg_ctl", "-w", "-l", f"{folder}/log", "-o", f"-p {port} -k {folder} -c listen_addresses=127.0.0.1", "start")
    try:
        yield f"postgres://postgres@127.0.0.1:{port}/postgres"
    finally:
        run("pg_ctl", "-m", "immediate", "stop")


class Centre:
    def __init__(self, folder: Path, url: str | None = None) -> None:
        self.file, self.url, self.http, self.devices = folder / "gaugehouse.db", url, free_port(), free_port()
        self.command = [BINARY, "--data-dir", str(folder), "--log-level", "warn", *(["--database-url", url] if url else [])]
        token = subprocess.check_output([*self.command, "token", "add", f"bench{now()}", "--role", "admin"], text=True)
        self.headers = {"authorization": f"Bearer {token.strip()}", "content-type": "application/json"}
        self.pid = 0

    @contextmanager
    def serving(self) -> Iterator[None]:
        flags = f"serve --bind 127.0.0.1 --http-port {self.http} --device-port {self.devices} --ftp-port 0 --time-zone Asia/Shanghai"
        with subprocess.Popen([*self.command, *flags.split()], stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout and process.stdout.readline(), "the centre did not start"
                self.pid = process.pid
                yield
            finally:
                process.terminate()

    def ask(self, path: str, body: Any = None) -> bytes:
        return fetch(self.http, path, None if body is None else json.dumps(body).encode(), self.headers)

    def metric(self, name: str) -> float:
        return float(self.ask("/metrics").decode().split(f"\ngaugehouse_{name} ")[1].split()[0])

    def megabytes(self, which: str = "VmRSS") -> float:
        return int(Path(f"/proc/{self.pid}/status").read_text().split(f"{which}:")[1].split()[0]) * 1024 / 1e6

    def sql(self, statements: list[str]) -> str:
        """Commits each by itself, durably, and gives the last one's value."""
        if self.url:
            psql = ["psql", "-qAt", "-v", "ON_ERROR_STOP=1", self.url]
            return subprocess.check_output(psql, input=";\n".join(statements) + ";", text=True).strip()
        with closing(sqlite3.connect(self.file, isolation_level=None, timeout=60)) as db:
            db.executescript("PRAGMA synchronous = FULL; PRAGMA cache_size = -16000; PRAGMA temp_store = MEMORY; PRAGMA wal_autocheckpoint = 16000")
            rows = [db.execute(statement).fetchall() for statement in statements][-1]
        return str(rows[0][0]) if rows else ""

    def grow_to(self, count: int) -> None:
        """The first station is made by API, and the others are copies of it, each with a zero of its own."""
        if self.sql(["SELECT COUNT(*) FROM stations"]) == "0":
            device = {"kind": "w02g", "id": "100000001", "report_seconds": 3600, "poll_seconds": 0, "storage_seconds": 0}
            with self.serving():
                station = {"code": "1", "name": "1", "latitude": 28, "longitude": 110, "warning_level": 160}
                self.ask("/api/v1/stations", {**station, "device": device, "channels": CHANNELS})
                for rule in RULES:
                    self.ask("/api/v1/alarm-rules", rule)
        first = int(self.sql(["SELECT MAX(id) FROM stations"])) + 1
        same = "revision, type, warning_level, flood_limits"
        wiring = "key, quantity, unit, source, controllable, counter_series, scale, value_offset"
        self.sql([
            f"WITH RECURSIVE new (n) AS (SELECT {first} UNION ALL SELECT n + 1 FROM new WHERE n < {count}) "
            f"INSERT INTO stations (id, code, name, latitude, longitude, device, {same}) "
            "SELECT n, CAST(n AS TEXT), 'Station ' || n, 26 + n % 97 * 0.05, 108 + n % 101 * 0.05, "
            f"REPLACE(device, '100000001', CAST(100000000 + n AS TEXT)), {same} FROM new, stations WHERE id = 1 AND n <= {count}",
            f"INSERT INTO channels (station_id, {wiring}) SELECT stations.id, {wiring} FROM stations, channels "
            f"WHERE stations.id >= {first} AND station_id = 1 ORDER BY stations.id, channels.id",
            f"UPDATE channels SET value_offset = 150 - station_id * 0.0001 WHERE key = 'stage' AND station_id >= {first}",
        ])

    @staticmethod
    def round_of_samples(time_ms: int, spread: int) -> str:
        """One sample for every channel, each station's within `spread` of this time."""
        value = f"CASE WHEN quantity IN ('stage', 'other') THEN 15 + (id + {time_ms // MINUTE}) % 997 * 0.01 ELSE 0 END"
        return (
            f"INSERT INTO samples (hour, channel_id, offset_ms, value, status) SELECT {time_ms // HOUR}, id, "
            f"{time_ms % HOUR} + station_id * 59 % {spread}, {value}, 0 FROM channels WHERE station_id <= 5000 ORDER BY id ON CONFLICT DO NOTHING"
        )

    def fill(self, days: int, since: int = 0) -> None:
        """Five-minute data in the order in which it would have come, for whole days and for today so far."""
        times = range(max(since, (now() // DAY - days) * DAY), now() - 5 * MINUTE, 5 * MINUTE)
        counts = "INSERT INTO counter_readings SELECT id, {} + station_id * 59 % 300000, 0, 0, 0, FALSE FROM channels WHERE key = 'rain'"
        marks = [f"INSERT INTO sample_days SELECT id, {day}, FALSE, FALSE FROM channels WHERE TRUE ON CONFLICT DO NOTHING" for day in sorted({each // DAY for each in times})]
        rounds = [statement for each in times for statement in (self.round_of_samples(each, 5 * MINUTE), counts.format(each))]
        hasty = ["SET synchronous_commit = off"] if self.url else ["PRAGMA synchronous = OFF", "PRAGMA cache_size = -2000000", "BEGIN"]
        self.sql([*hasty, *rounds, *marks, "ANALYZE" if self.url else "COMMIT"])

    def await_summaries(self) -> None:
        until(lambda: self.sql([f"SELECT COUNT(*) FROM sample_days WHERE NOT summarised AND day < {now() // DAY}"]) == "0", pause=1)
