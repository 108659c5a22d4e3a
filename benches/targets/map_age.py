"""How old the map is with 10,000 stations, as the centre answers and as a page shows it."""

import itertools
import json
import time
from dataclasses import dataclass

from . import crowd
from .bench import Bench
from .browser import Answer
from .figures import Figure, WrongAnswerError, at_most, expect
from .load import CALM, HIGH, online

VIEWERS = 3
PROBES = 400
PROBE_PAUSE = 0.1
WARM_UP = 2


@dataclass(frozen=True)
class Probe:
    """A rise that raises no alarm, at a station that reports nothing else."""

    station: int
    sent: float

    def is_in(self, levels: dict[str, str]) -> bool:
        halfway = 150 - self.station * 0.0001 + (CALM + HIGH) / 2 * 0.01
        level = levels[str(self.station)]
        return bool(level) and float(level.split()[0]) > halfway


@dataclass(frozen=True)
class Picture:
    received: float
    # When the oldest report that it lacks was sent.
    good_until: float

    def age(self, at: float) -> float:
        return max(0, at - self.good_until)


def read_picture(answer: Answer, probes: list[Probe], stations: int) -> Picture:
    levels = {marker["code"]: marker["level"] for marker in json.loads(answer.text())}
    expect("markers", len(levels), stations)
    if any(probe.sent > answer.received and probe.is_in(levels) for probe in probes):
        raise WrongAnswerError("the map showed a rise before its report")
    lacking = (probe.sent for probe in probes if not probe.is_in(levels))
    return Picture(answer.received, next(lacking, float("inf")))


def measure(bench: Bench) -> list[Figure]:
    server = bench.server
    stations = bench.scaled(10_000)
    server.grow_to(stations)
    crowd.add_users(server)
    probes = []
    with server.serving(), online(server, stations) as load:
        server.ask("/")
        load.taking_turns = stations - PROBES
        load.set_usual_rate()
        with crowd.watching(bench, ["/"] * VIEWERS, keeping=VIEWERS) as seen:
            load.run_paced(WARM_UP)
            pause = max(PROBE_PAUSE, bench.seconds(25) / PROBES)
            for station in range(load.taking_turns + 1, stations + 1)[: int(bench.seconds(25) / pause)]:
                probes.append(Probe(station, time.monotonic()))
                load.report(station, HIGH)
                load.run_paced(pause)
            ended = time.monotonic()

    answered = 0.0
    on_screen = 0.0
    is_stuck = False
    for viewer in seen:
        pictures = [read_picture(answer, probes, stations) for answer in viewer.markers]
        if not pictures:
            raise WrongAnswerError("a page never got its markers")
        answered = max(answered, *(picture.age(picture.received) for picture in pictures))
        replaced = [earlier.age(later.received) for earlier, later in itertools.pairwise(pictures)]
        on_screen = max(on_screen, pictures[-1].age(ended), *replaced)
        is_stuck = is_stuck or pictures[-1].good_until <= probes[0].sent
    return [
        Figure("oldest map of 10,000, as answered", answered, "s", at_most(2), is_cut_short=is_stuck),
        Figure("oldest map of 10,000, on screen", on_screen, "s", at_most(2), is_cut_short=is_stuck),
    ]
