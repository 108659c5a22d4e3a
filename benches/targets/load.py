"""Sends a fleet's reports as cheaply as Python can: one write a report, and no Python code between the writes."""

import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from centre import until
from fleet import Fleet, report

from .figures import expect
from .server import Server

# Raw levels. The warning level lies between the last two at every station.
CALM = 500
HIGH = 900
FLOOD = 1_300
CHANNELS = 8
# Reports that may be on their way, which keeps the centre busy without filling its queue.
AHEAD = 10_000
METRIC_PAUSE = 0.05
# The centre asks for each unit's clock 1.5 s after its login.
CLOCK_WAIT = 2.5
PATIENCE = 120
REPORT_SECONDS = 300


class Load:
    def __init__(self, server: Server, fleet: Fleet) -> None:
        self.server = server
        self.fleet = fleet
        self.descriptors = [link.fileno() for link in fleet.links]
        # Only this many stations, from the first on, take turns. The others are left for `report`.
        self.taking_turns = len(fleet.links)
        # This many stations, from the first on, are over their warning level.
        self.flooded = 0
        self.turn = 0
        self.place = 0
        self.frames: list[bytes] = []
        self.rate = 0.0
        self.paced_until = 0.0

    def next_turn(self) -> None:
        self.turn += 1
        self.place = 0
        ripple = self.turn % 50
        self.frames = [report(CALM + ripple, 0)] * self.taking_turns
        if self.fleet.rains:
            self.frames[19::20] = [report(CALM + ripple, self.turn)] * (self.taking_turns // 20)
        self.frames[: self.flooded] = [report(FLOOD + ripple, 0)] * self.flooded

    def send(self, count: int) -> None:
        """Sends from each station in turn. If the fleet rains, one in twenty has a tip in each report."""
        while count > 0:
            if self.place == len(self.frames):
                self.next_turn()
            end = min(self.place + count, len(self.frames))
            deque(map(os.write, self.descriptors[self.place : end], self.frames[self.place : end]), maxlen=0)
            self.fleet.sent += end - self.place
            count -= end - self.place
            self.place = end

    def report(self, station: int, level: int) -> None:
        os.write(self.descriptors[station - 1], report(level, 0))
        self.fleet.sent += 1

    def set_rate(self, reports_a_second: float) -> None:
        self.rate = reports_a_second
        self.paced_until = time.monotonic()

    def set_usual_rate(self) -> None:
        self.set_rate(self.taking_turns / REPORT_SECONDS)

    def keep_pace(self) -> None:
        due = int((time.monotonic() - self.paced_until) * self.rate)
        if due > 0:
            self.paced_until += due / self.rate
            self.send(due)

    def run_paced(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.keep_pace()
            time.sleep(0.005)

    def run_flat_out(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        ahead = min(AHEAD, 2 * self.taking_turns)
        while time.monotonic() < end:
            room = ahead - self.waiting()
            self.send(room)
            self.fleet.answer()
            # If most of the window was free, then the centre may run out of work during a pause.
            if room < ahead // 2:
                time.sleep(METRIC_PAUSE)

    def waiting(self) -> int:
        return self.fleet.sent - int(self.server.metric("readings_total"))

    def settle(self, at_least: float = 0) -> None:
        """Waits until every report is committed, and meanwhile refuses what the centre asks."""
        end = time.monotonic() + at_least

        def is_settled() -> bool:
            self.fleet.answer()
            return time.monotonic() >= end and self.waiting() <= 0

        until(is_settled, PATIENCE, METRIC_PAUSE)
        expect("lost readings", self.server.metric("lost_readings_total"), 0)


@contextmanager
def online(server: Server, stations: int, *, rains: bool = False) -> Iterator[Load]:
    """Logs the first stations in to a centre that has just started. Each has had one report stored."""
    with Fleet(server.devices, stations, rains) as fleet, fleet.selector:
        load = Load(server, fleet)
        load.settle(CLOCK_WAIT)
        yield load
