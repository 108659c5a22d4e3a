"""Single requests: a year's rain table, long trends, and the pages of a large office."""

import json
import time
from functools import partial

from centre import DAY, HOUR
from main import median_ms

from .bench import Bench, note
from .data import DECADE_DAYS, YEAR_DAYS, newest_sample
from .figures import Figure, WrongAnswerError, at_most, expect, no_worse
from .load import Load, online
from .server import Server, rfc3339

CHECKED_STATIONS = 5
# If the table takes longer than this as JSON, the time is not spent again on its page.
SLOW_TABLE = 5
TREND_POINTS = 2_000
RUNS = 41
PAGES = ["/", "/map/markers", "/stations", "/alarms"]


def stored_rain(server: Server, station: int, start: int, end: int) -> float:
    """Rain is stamped at the end of its period. The office's rain day starts at midnight in UTC."""
    return server.number(
        "WITH RECURSIVE hours (n) AS "
        f"(SELECT {start // HOUR} UNION ALL SELECT n + 1 FROM hours WHERE n < {end // HOUR}) "
        f"SELECT SUM(value) FROM hours CROSS JOIN samples ON hour = n "
        f"AND channel_id = (SELECT id FROM channels WHERE station_id = {station} AND key = 'rain') "
        f"WHERE hour * {HOUR} + offset_ms BETWEEN {start + 1} AND {end}"
    )


def measure_rain_table(bench: Bench) -> list[Figure]:
    server = bench.server
    stations = server.count("stations")
    end = newest_sample(server) // DAY * DAY
    start = end - YEAR_DAYS * DAY
    checked = range(1, stations + 1, stations // CHECKED_STATIONS)
    totals = {str(station): stored_rain(server, station, start, end) for station in checked}
    path = f"/reports/rain?interval=day&days={YEAR_DAYS}&date={rfc3339(start)[:10]}"
    with server.serving():
        opened = time.monotonic()
        server.await_summaries()
        note(f"the summaries were ready {time.monotonic() - opened:.0f} s after the start")
        started = time.monotonic()
        answer = server.ask(f"/api/v1{path}")
        took = time.monotonic() - started
        figures = [Figure("a year's rain table of 300 stations, JSON", took, "s", at_most(1))]
        if took < SLOW_TABLE:
            started = time.monotonic()
            server.ask(path)
            figures.append(
                Figure("a year's rain table of 300 stations, page", time.monotonic() - started, "s", at_most(1))
            )

    rows = {row["code"]: row for row in json.loads(answer)["items"]}
    expect("rows", len(rows), stations)
    for code, total in totals.items():
        days = [rows[code][rfc3339(day)[:10]] for day in range(start, end, DAY)]
        expect(f"the sum of station {code}'s days", sum(days), total)
        expect(f"station {code}'s total", rows[code]["total"], total)
        # Each spell is the same: four hours, of 6 mm each.
        expect(f"station {code}'s wettest hour", rows[code]["max_1h"], 6)
        expect(f"station {code}'s wettest 24 hours", rows[code]["max_24h"], 24)
    return figures


def measure_trends(bench: Bench) -> list[Figure]:
    server = bench.server
    end = newest_sample(server)
    figures = []
    with server.serving():
        server.await_summaries()
        for name, days in {"a week": 7, "a year": YEAR_DAYS, "ten years": DECADE_DAYS}.items():
            span = f"from={rfc3339(end - days * DAY)}&to={rfc3339(end)}"
            path = f"/api/v1/stations/1/channels/stage/trend?points={TREND_POINTS}&{span}"
            values = [point["value"] for point in server.get_json(path)["items"]]
            if len(values) < TREND_POINTS // 4:
                raise WrongAnswerError(f"the trend of {name} has {len(values)} points")
            expect(f"the extremes of {name}", [round(min(values), 2), round(max(values), 2)], [154, 155])
            figures.append(Figure(f"a trend of {name}", median_ms(partial(server.ask, path), RUNS), "ms", no_worse()))
    return figures


def fetch_after_reports(load: Load, path: str) -> None:
    load.send(10)
    load.server.ask(path)


def measure_pages(bench: Bench) -> list[Figure]:
    server = bench.server
    stations = bench.scaled(10_000)
    server.grow_to(stations)
    figures = []
    with server.serving(), online(server, stations) as load:
        expect("markers", len(server.get_json("/map/markers")), stations)
        for path in PAGES:
            took = median_ms(partial(fetch_after_reports, load, path), RUNS)
            note(f"{path} has {len(server.ask(path)) / 1000:,.0f} KB")
            figures.append(Figure(f"{path} with 10,000 stations", took, "ms", no_worse()))
    return figures
