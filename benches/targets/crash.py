"""The time until the centre is of use again, after `kill -9` under full load with 15,000 stations."""

import time

from centre import now, until
from fleet import Fleet

from .bench import Bench, note
from .figures import Figure, WrongAnswerError, at_most, expect
from .load import CHANNELS, PATIENCE, online
from .server import Server, samples_since


def is_ready(server: Server) -> bool:
    try:
        server.ask("/readyz")
    except (ConnectionError, RuntimeError):
        return False
    return True


def crash(bench: Bench, stations: int) -> int:
    """Returns the number of samples that the centre had counted as committed."""
    server = bench.server
    with server.serving(), online(server, stations, rains=True) as load:
        load.run_flat_out(bench.seconds(8))
        committed = int(server.metric("samples_total"))
        load.send(stations // 4)
        server.kill()
    return committed


def measure(bench: Bench) -> list[Figure]:
    server = bench.server
    stations = bench.scaled(15_000)
    # The metric counts the first reading of a new rain gauge, which is only a baseline and makes no sample.
    baselines = stations - server.count("stations")
    server.grow_to(stations)
    since = now()
    committed = crash(bench, stations) - baselines

    restarted = now()
    started = time.monotonic()
    with server.serving():
        until(lambda: is_ready(server), PATIENCE, 0.02)
        ready = time.monotonic() - started
        with Fleet(server.devices, 1):
            until(lambda: server.metric("readings_total") >= 1, PATIENCE, 0.02)
        stored = time.monotonic() - started
        server.ask("/")
        markers = server.get_json("/map/markers")
        usable = time.monotonic() - started
        note(f"/readyz answered after {ready:.1f} s, and a report was stored after {stored:.1f} s")

        expect("markers with a level", sum(bool(marker["level"]) for marker in markers), stations)
        expect("samples of the new report", server.count(samples_since(restarted)), CHANNELS)
        kept = server.count(samples_since(since)) - CHANNELS
        if kept < committed:
            raise WrongAnswerError(f"{committed} samples were committed, but only {kept} are there")
    return [Figure("ready after kill -9, 15,000 stations", usable, "s", at_most(10))]
