"""5,000 stations cross their warning level in a minute, while somebody watches the map."""

import re
import time

from . import crowd
from .bench import Bench, note
from .browser import Answer
from .figures import Figure, WrongAnswerError, at_most, expect
from .load import FLOOD, Load, online
from .server import CpuShares

ON_MAP = re.compile(r'class="mark over_warning"></span>[^<]*<b>([\d,]+)')
ON_BANNER = re.compile(r"([\d,]+)\W* unacknowledged")
LONGEST_WAIT = 15
# An open page has fetched itself again after this long.
UPDATE_WAIT = 2.5


def shown(pattern: re.Pattern[str], text: str) -> int:
    found = pattern.search(text)
    return int(found[1].replace(",", "")) if found else 0


def cross(load: Load, stations: int, seconds: float) -> list[float]:
    """Returns the time at which each station reported."""
    started = time.monotonic()
    sent = []
    for station in range(1, stations + 1):
        time.sleep(max(0, started + seconds * station / stations - time.monotonic()))
        sent.append(time.monotonic())
        load.report(station, FLOOD)
    return sent


def slowest(name: str, pattern: re.Pattern[str], answers: list[Answer], sent: list[float], ended: float) -> Figure:
    """The stations cross in order, so a page that counts n of them shows the first n."""
    count = 0
    worst = 0.0
    for answer in sorted(answers, key=lambda each: each.received):
        now_shown = shown(pattern, answer.text())
        if now_shown > len(sent) or (now_shown > 0 and sent[now_shown - 1] > answer.received):
            raise WrongAnswerError(f"{name}: {now_shown} were shown before so many had reported")
        if now_shown > count:
            worst = max(worst, answer.received - sent[count])
            count = now_shown
    if count == 0:
        raise WrongAnswerError(f"{name}: none was ever shown")
    if count < len(sent):
        worst = max(worst, ended - sent[count])
    return Figure(name, worst, "s", at_most(2), is_cut_short=count < len(sent))


def measure(bench: Bench) -> list[Figure]:
    server = bench.server
    stations = bench.scaled(5_000)
    crowd.add_users(server)
    with server.serving(), online(server, stations) as load:
        expect("stations over warning at first", shown(ON_MAP, server.ask("/").decode()), 0)
        with crowd.watching(bench, ["/"], keeping=1) as seen:
            time.sleep(1)
            shares = CpuShares(server)
            sent = cross(load, stations, bench.seconds(60))
            note(shares.describe())
            deadline = time.monotonic() + LONGEST_WAIT
            while time.monotonic() < deadline and shown(ON_MAP, server.ask("/").decode()) < stations:
                time.sleep(0.5)
            time.sleep(UPDATE_WAIT)
            ended = time.monotonic()
        load.settle()
        expect("level alarms", server.active_alarms("level"), stations)
    viewer = seen[0]
    return [
        slowest("a storm, the slowest to reach the map's page", ON_MAP, viewer.pages, sent, ended),
        slowest("a storm, the slowest to reach the banner", ON_BANNER, viewer.pages + viewer.banners, sent, ended),
    ]
