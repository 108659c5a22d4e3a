"""`POST /samples` with 4,000 samples a request, against InfluxDB with the same points."""

import http.client
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

from centre import HOUR, now

from . import influx
from .bench import Bench, note
from .figures import Figure, WrongAnswerError, at_least, expect
from .ingest import await_move
from .server import CpuMeter, CpuShares, Server, rfc3339, samples_since

KEYS = ["stage", "rain", "ai2", "ai3", "ai4", "di1", "di2", "di3"]
# The clients of one measurement share this many requests, which are a second apart in their samples' times.
REQUESTS = 400
STEP = 1_000
# Values repeat after this many requests.
PATTERNS = 10
TIME_MARK = "@"


@dataclass(frozen=True)
class Request:
    path: str
    body: bytes


@dataclass(frozen=True)
class Feed:
    """What one client sends. It has stations of its own, so that each station's samples arrive in order."""

    stations: range
    times: range

    def size(self) -> int:
        return len(self.stations) * len(KEYS)

    def requests(self, path: str, write: Callable[[range, int], str], stamp: Callable[[int], str]) -> list[Request]:
        patterns = [write(self.stations, turn).encode() for turn in range(PATTERNS)]
        return [
            Request(path, patterns[turn % PATTERNS].replace(TIME_MARK.encode(), stamp(each).encode()))
            for turn, each in enumerate(self.times)
        ]

    def requests_by_channel(self) -> list[Request]:
        """The release takes one channel a request, so each has as many samples of one channel, over the same times."""
        step = len(self.times) * STEP // self.size()
        stamps = [rfc3339(self.times.start + turn * step) for turn in range(self.size())]
        bodies = {
            key: json.dumps(
                [{"time": stamp, "value": value(1, key, turn)} for turn, stamp in enumerate(stamps)]
            ).encode()
            for key in KEYS
        }
        return [
            Request(f"/api/v1/stations/{station}/channels/{key}/samples", bodies[key])
            for station in self.stations
            for key in KEYS
        ][: len(self.times)]


def value(station: int, key: str, turn: int) -> float:
    """Levels move, and it rains at one station in twenty. Nothing reaches a limit."""
    if key == "rain":
        return 0.5 if station % 20 == 0 and turn % PATTERNS == 0 else 0
    if key.startswith("di"):
        return 0
    base = 155 if key == "stage" else 15
    return round(base + (station + turn % PATTERNS) % 50 * 0.01, 2)


def write_json(stations: range, turn: int) -> str:
    samples = [
        {"station": str(station), "channel": key, "time": TIME_MARK, "value": value(station, key, turn)}
        for station in stations
        for key in KEYS
    ]
    return json.dumps(samples, separators=(",", ":"))


def write_lines(stations: range, turn: int) -> str:
    return "".join(
        f"sample,channel={key},station={station} value={value(station, key, turn)} {TIME_MARK}\n"
        for station in stations
        for key in KEYS
    )


def post(port: int, headers: dict[str, str], requests: list[Request], seconds: float) -> int:
    """Sends the requests on one connection until the time is up. Says how many were taken."""
    end = time.monotonic() + seconds
    taken = 0
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        for request in requests:
            connection.request("POST", request.path, request.body, headers)
            answer = connection.getresponse()
            content = answer.read()
            if answer.status >= 300:
                raise WrongAnswerError(f"{request.path}: {answer.status} {content[:300]!r}")
            taken += 1
            if time.monotonic() > end:
                break
    return taken


@dataclass(frozen=True)
class Outcome:
    # All that were taken, timed or not.
    requests: int
    requests_a_second: float


def race(port: int, headers: dict[str, str], clients: list[list[Request]], seconds: float) -> Outcome:
    """Each client's first request is not timed, since it makes InfluxDB create its series."""
    for requests in clients:
        post(port, headers, requests[:1], seconds)
    started = time.monotonic()
    with ThreadPoolExecutor(len(clients)) as pool:
        timed = sum(pool.map(lambda requests: post(port, headers, requests[1:], seconds), clients))
    return Outcome(timed + len(clients), timed / (time.monotonic() - started))


def remove_devices(server: Server, stations: int, since: int) -> None:
    """Turns the first stations into feeds by API, whose history ends before the first sample that will be sent."""
    channels = f"SELECT id FROM channels WHERE station_id <= {stations}"
    server.sql(
        [
            f"UPDATE stations SET device = NULL WHERE id <= {stations}",
            f"UPDATE channels SET source = NULL, scale = 1, value_offset = 0 WHERE station_id <= {stations}",
            f"DELETE FROM counter_readings WHERE channel_id IN ({channels})",
            f"DELETE FROM samples WHERE hour >= {since // HOUR} AND hour * {HOUR} + offset_ms >= {since} "
            f"AND channel_id IN ({channels})",
        ]
    )


def centre_rate(bench: Bench, feeds: list[Feed]) -> float:
    server = bench.server
    if bench.is_release:
        clients = [feed.requests_by_channel() for feed in feeds]
    else:
        clients = [feed.requests("/api/v1/samples", write_json, rfc3339) for feed in feeds]
    shares = CpuShares(server)
    outcome = race(server.http, server.headers, clients, bench.seconds(8))
    note(f"{len(feeds)} at once: {outcome.requests} requests; {shares.describe()}")
    if not await_move(server):
        note("they have not all moved yet")
    codes = f"CAST(station AS INTEGER) BETWEEN {feeds[0].stations[0]} AND {feeds[-1].stations[-1]}"
    stored = server.count(f"{samples_since(feeds[0].times.start)} AND {codes} AND value IS NOT NULL")
    expect("rows of sample_values", stored, outcome.requests * feeds[0].size())
    return outcome.requests_a_second * feeds[0].size()


def influx_rate(bench: Bench, feeds: list[Feed]) -> float:
    clients = [feed.requests(influx.WRITE_PATH, write_lines, str) for feed in feeds]
    with influx.running(bench.server.folder / f"influx-{len(feeds)}") as peer:
        meter = CpuMeter(peer.pid)
        outcome = race(peer.port, {}, clients, bench.seconds(8))
        note(f"InfluxDB: {outcome.requests} requests; {meter.percent():.0f} % of a core")
        expect("points in InfluxDB", peer.points(), outcome.requests * feeds[0].size())
    return outcome.requests_a_second * feeds[0].size()


def measure(bench: Bench) -> list[Figure]:
    size = bench.scaled(500)
    since = (now() // STEP - REQUESTS) * STEP

    def feed(number: int, requests: int) -> Feed:
        return Feed(range(number * size + 1, (number + 1) * size + 1), range(since, since + requests * STEP, STEP))

    crowds = {
        "POST /samples, one client": [feed(0, REQUESTS)],
        "POST /samples, four clients": [feed(number, REQUESTS // 4) for number in range(1, 5)],
    }
    remove_devices(bench.server, 5 * size, since)
    with bench.server.serving():
        rates = {name: centre_rate(bench, feeds) for name, feeds in crowds.items()}
    figures = []
    for name, feeds in crowds.items():
        peer = influx_rate(bench, feeds)
        figures.append(Figure(name, rates[name], "samples/s"))
        figures.append(Figure(f"{name}, InfluxDB", peer, "samples/s"))
        figures.append(Figure(f"{name}, share of InfluxDB", 100 * rates[name] / peer, "%", at_least(25)))
    return figures
