"""The time from a report to its alarm's event, while 100 live pages are open."""

import random
import select
import socket
import time
from collections.abc import Callable

from main import stalled

from . import crowd
from .bench import Bench, note
from .figures import Figure, at_most, expect, percentile
from .load import FLOOD, Load, online
from .server import CpuShares

CROSSINGS = 200
# The centre tells of alarms at most ten times a second. The pause varies, so that it falls into step with no timer.
PAUSES = (0.12, 0.22)
PATIENCE = 60
POLL_MS = 2


class Listener:
    """Holds `/events`, and keeps the load at its pace while it waits."""

    def __init__(self, load: Load, stream: socket.socket) -> None:
        self.load = load
        self.stream = stream
        self.waiting = select.poll()
        self.waiting.register(stream, select.POLLIN)

    def hears_alarm(self, seconds: float) -> bool:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.load.keep_pace()
            if self.waiting.poll(POLL_MS):
                events = self.stream.recv(65_536)
                expect("the stream of events is open", bool(events), True)
                if b"event: alarm" in events:
                    return True
        return False

    def pause(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.hears_alarm(end - time.monotonic())


def time_alarms(load: Load, stations: range, is_over: Callable[[], bool]) -> list[float]:
    """Sends one station after another over its warning level. Returns the milliseconds until each one's event."""
    server = load.server
    pauses = random.Random(0)
    delays: list[float] = []
    with stalled(server, "/events") as stream:
        listener = Listener(load, stream)
        for station in stations:
            listener.pause(pauses.uniform(*PAUSES))
            if is_over():
                break
            sent = time.monotonic()
            load.report(station, FLOOD)
            expect(f"an event for station {station}", listener.hears_alarm(PATIENCE), True)
            delays.append((time.monotonic() - sent) * 1000)
            # An event does not name its alarm, so it might have been another's.
            expect(f"alarms of station {station}", server.count(f"alarms WHERE station_id = {station}"), 1)
    expect("alarms that rang", server.count("alarms WHERE rings > 0"), len(delays))
    note(f"{len(delays)} alarms were timed; the slowest took {max(delays, default=0):,.0f} ms")
    return delays


def open_pages(count: int) -> list[str]:
    """Of every ten, five show the map, two the alarms, one the list of stations and two a station."""
    mix = ["/", "/alarms", "/", "/stations/{}", "/wall", "/stations", "/", "/alarms", "/", "/stations/{}"]
    return [mix[place % len(mix)].format(place) for place in range(count)]


def measure(bench: Bench) -> list[Figure]:
    server = bench.server
    stations = bench.scaled(5_000)
    crowd.add_users(server)
    with server.serving(), online(server, stations) as load:
        load.taking_turns = stations - CROSSINGS
        with crowd.watching(bench, open_pages(bench.scaled(100))):
            load.set_rate(bench.scaled(1_000))
            load.run_paced(3)
            shares = CpuShares(server)
            end = time.monotonic() + bench.seconds(40)
            delays = time_alarms(load, range(load.taking_turns + 1, stations + 1), lambda: time.monotonic() > end)
            note(shares.describe())
        load.settle()
    return [
        Figure("report to alarm event, 100 pages open, median", percentile(delays, 50), "ms"),
        Figure("report to alarm event, 100 pages open, 99 %", percentile(delays, 99), "ms", at_most(50)),
    ]
