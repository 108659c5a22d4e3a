"""Bytes a sample on SQLite: of a stored history, and of what live reports add."""

import json
import time

from centre import now

from .bench import Bench, note
from .figures import Figure, expect, no_worse
from .ingest import await_move
from .load import CHANNELS, online
from .server import Server, samples_since

# Sizes hardly vary from run to run.
SLACK = 1.02
LIVE_STATIONS = 250
# As many as an hour of five-minute reports has.
ROUNDS = 12
# Slow enough for nearly every report to have a commit of its own, as it has in an office.
REPORTS_A_SECOND = 200


def table_bytes(server: Server) -> dict[str, int]:
    by_table = "SELECT tbl_name, SUM(pgsize) AS bytes FROM dbstat JOIN sqlite_master USING (name) GROUP BY tbl_name"
    sizes: dict[str, int] = json.loads(server.sql([f"SELECT json_group_object(tbl_name, bytes) FROM ({by_table})"]))
    return sizes


def measure_history(bench: Bench) -> list[Figure]:
    server = bench.server
    samples = server.count("samples")
    started = time.monotonic()
    with server.serving():
        note(f"it opened {samples:,} samples in {time.monotonic() - started:.1f} s")
        server.await_summaries()
    server.sql(["PRAGMA wal_checkpoint(TRUNCATE)"])
    return [Figure("disk, stored history", server.file.stat().st_size / samples, "bytes a sample", no_worse(SLACK))]


def measure_live(bench: Bench) -> list[Figure]:
    """The centre is stopped before each weighing, so that it has written all that it will."""
    server = bench.server
    stations = bench.scaled(LIVE_STATIONS)
    with server.serving(), online(server, stations):
        await_move(server)
    before = table_bytes(server)
    since = now()
    with server.serving(), online(server, stations) as load:
        for _ in range(stations * (ROUNDS - 1)):
            load.send(1)
            time.sleep(1 / REPORTS_A_SECOND)
        load.settle()
        note(f"{load.fleet.sent:,} reports in {server.metric('commits_total'):,.0f} commits")
        await_move(server)
    samples = stations * ROUNDS * CHANNELS
    expect("rows of sample_values", server.count(samples_since(since)), samples)
    growth = {table: (size - before.get(table, 0)) / samples for table, size in table_bytes(server).items()}
    note(", ".join(f"{table} {size:.1f}" for table, size in growth.items() if size))
    return [Figure("disk, added by live reports", sum(growth.values()), "bytes a sample", no_worse(SLACK))]
