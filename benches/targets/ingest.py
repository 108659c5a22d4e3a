"""Ingest from device sockets, against bare inserts into the same database."""

import time

from centre import now

from .bench import Bench, note
from .figures import Figure, at_least, expect, times_release
from .load import CHANNELS, online
from .server import CpuMeter, CpuShares, Server, samples_since

BARE_ROUNDS = 20
LONGEST_MOVE = 30


def bare_rate(server: Server) -> float:
    """Samples a second, when nothing is done but to insert them, with one sample of each channel in a commit."""
    first = now() - BARE_ROUNDS
    rounds = [server.round_of_samples(first + each, 1) for each in range(BARE_ROUNDS)]
    samples = BARE_ROUNDS * server.count("channels")
    started = time.monotonic()
    server.sql(rounds)
    return samples / (time.monotonic() - started)


def await_move(server: Server) -> bool:
    """Waits until the samples that were appended in order of arrival have all moved. Says whether they have."""
    if not server.has_table("recent_samples"):
        return True
    meter = CpuMeter(server.pid)
    note(f"{server.count('recent_samples'):,} rows are left in recent_samples")
    deadline = meter.started + LONGEST_MOVE
    while server.count("(SELECT 1 FROM recent_samples LIMIT 1) AS one") > 0:
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    note(f"they had moved {time.monotonic() - meter.started:.1f} s later, with {meter.percent():.0f} % of a core")
    return True


def measure(bench: Bench) -> list[Figure]:
    server = bench.server
    bare = bare_rate(server)
    since = now()
    with server.serving(), online(server, bench.scaled(5_000), rains=True) as load:
        before = server.metric("samples_total")
        commits_before = server.metric("commits_total")
        reports_before = load.fleet.sent
        shares = CpuShares(server)
        started = time.monotonic()
        load.run_flat_out(bench.seconds(20))
        load.settle()
        committed_after = time.monotonic() - started
        note(shares.describe())
        is_moved = await_move(server)
        moved_after = time.monotonic() - started

        counted = int(server.metric("samples_total"))
        samples = counted - before
        reports = load.fleet.sent - reports_before
        commits = server.metric("commits_total") - commits_before
        note(f"{reports:,} reports in {commits:,.0f} commits; peak memory {server.megabytes('VmHWM'):.0f} MB")
        expect("samples in the reports", samples, reports * CHANNELS)
        expect("rows of sample_values", server.count(samples_since(since)), counted)

    name = "ingest, Postgres" if server.url else "ingest, SQLite"
    target = times_release(3 if server.url else 4)
    rate = samples / committed_after
    figures = [
        Figure(name, rate, "samples/s", target),
        Figure(f"{name}, bare inserts", bare, "samples/s"),
        Figure(f"{name}, share of bare", 100 * rate / bare, "%", at_least(50)),
    ]
    if not server.url:
        moved = samples / moved_after
        figures.append(Figure(f"{name}, until all have moved", moved, "samples/s", target, is_cut_short=not is_moved))
    return figures
