"""15,000 stations that do little: their memory when online, and the centre's work when they are idle or silent."""

import os
import time
from pathlib import Path

from centre import until

from .bench import Bench, note
from .figures import Figure, at_most, expect
from .load import Load, online
from .server import CpuMeter, Server

STATIONS = 15_000
# These say that the centre itself is alive, however many stations it has.
OWN_TABLES = "('uptime', 'servers')"
# Longer than the centre holds back what it writes later.
QUIET_SECONDS = 6
LONGEST_SETTLING = 12
HEARTBEAT_SECONDS = 60
# With this interval, a station is overdue after 12.5 s.
REPORT_SECONDS = 5


def count_writes(server: Server) -> None:
    """Adds triggers that count each table's written rows. They cost nothing while none is written."""
    tables = server.sql(
        ["SELECT GROUP_CONCAT(name) FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"]
    )
    statements = ["BEGIN IMMEDIATE", "CREATE TABLE bench_writes (name TEXT PRIMARY KEY, written INTEGER)"]
    for table in tables.split(","):
        statements.append(f"INSERT INTO bench_writes VALUES ('{table}', 0)")
        statements += [
            f"CREATE TRIGGER bench_{event}_{table} AFTER {event} ON {table} "
            f"BEGIN UPDATE bench_writes SET written = written + 1 WHERE name = '{table}'; END"
            for event in ("insert", "update", "delete")
        ]
    server.sql([*statements, "COMMIT"])


def written_rows(server: Server) -> int:
    return int(server.number(f"SELECT SUM(written) FROM bench_writes WHERE name NOT IN {OWN_TABLES}"))


def await_quiet(server: Server) -> None:
    """Lets the centre finish writing what the last reports left for later."""
    for _ in range(LONGEST_SETTLING // QUIET_SECONDS):
        before = written_rows(server)
        time.sleep(QUIET_SECONDS)
        if written_rows(server) == before:
            return


def disk_bytes(server: Server) -> int:
    return int(Path(f"/proc/{server.pid}/io").read_text().split("\nwrite_bytes:")[1].split()[0])


def at_rest(bench: Bench, name: str) -> list[Figure]:
    server = bench.server
    count_writes(server)
    await_quiet(server)
    server.sql(["UPDATE bench_writes SET written = 0"])
    bytes_before = disk_bytes(server)
    meter = CpuMeter(server.pid)
    time.sleep(bench.seconds(15))
    share = meter.percent()
    tables = server.sql(
        ["SELECT IFNULL(GROUP_CONCAT(name || ' ' || written, ', '), 'none') FROM bench_writes WHERE written"]
    )
    note(f"{disk_bytes(server) - bytes_before:,} bytes went to the disk; rows written: {tables}")
    return [
        Figure(f"{name}, CPU", share, "% of a core", at_most(2)),
        Figure(f"{name}, written", written_rows(server), "rows", at_most(0)),
    ]


def with_heartbeats(bench: Bench, load: Load) -> list[Figure]:
    """Each unit sends a heartbeat once a minute, as it does from the factory."""
    pause = HEARTBEAT_SECONDS / len(load.descriptors)
    rows_before = written_rows(bench.server)
    meter = CpuMeter(bench.server.pid)
    started = time.monotonic()
    for place, descriptor in enumerate(load.descriptors[: int(bench.seconds(6) / pause)]):
        time.sleep(max(0, started + place * pause - time.monotonic()))
        os.write(descriptor, b"$")
    share = meter.percent()
    note(f"with heartbeats, {written_rows(bench.server) - rows_before:,} rows were written")
    return [Figure("15,000 stations idle but for heartbeats, CPU", share, "% of a core")]


def measure_online(bench: Bench) -> list[Figure]:
    server = bench.server
    stations = bench.scaled(STATIONS)
    server.grow_to(stations)
    with server.serving(), online(server, stations) as load:
        for _ in range(4):
            load.send(stations // 4)
            load.settle(1)
        expect("stations online", server.metric("stations_online"), stations)
        idle = at_rest(bench, "15,000 stations idle")
        memory = Figure("15,000 stations online", server.megabytes(), "MB", at_most(160))
        peak = Figure("15,000 stations online, peak", server.megabytes("VmHWM"), "MB")
        beating = with_heartbeats(bench, load)
        expect("stations still online", server.metric("stations_online"), stations)
    return [memory, peak, *idle, *beating]


def measure_silent(bench: Bench) -> list[Figure]:
    server = bench.server
    stations = bench.scaled(STATIONS)
    server.grow_to(stations)
    server.sql([f"UPDATE stations SET device = json_set(device, '$.report_seconds', {REPORT_SECONDS})"])
    with server.serving():
        with online(server, stations):
            pass
        hung_up = time.monotonic()
        until(lambda: server.active_alarms("overdue") == stations, 180, 0.5)
        note(f"all were overdue {time.monotonic() - hung_up:.0f} s after they hung up")
        figures = at_rest(bench, "15,000 stations silent")
        expect("overdue alarms", server.active_alarms("overdue"), stations)
    return figures
