"""3,000 stations, 2,000 alarms and 30 viewers of the map: plain, and coloured by rain."""

import asyncio
import json
import time
from contextlib import closing

from centre import until

from . import crowd
from .bench import Bench, note
from .browser import Answer, Connection, Seen
from .figures import Figure, WrongAnswerError, at_most, expect
from .load import Load, online
from .server import CpuMeter
from .storm import ON_MAP, shown

VIEWERS = 30
WARM_UP = 2
# A real page gives up after this long.
LONGEST_REFRESH = 15
VIEWS = {"plain": "", "rain of 24 hours": "?rain=24h", "rain of 7 days": "?rain=7d"}


def check_markers(text: str, load: Load, *, is_coloured: bool) -> None:
    markers = json.loads(text)
    expect("markers", len(markers), load.taking_turns)
    expect("markers over warning", sum(marker["state"] == "over_warning" for marker in markers), load.flooded)
    if is_coloured:
        classes = {rain_class(marker["wet"]) for marker in markers}
        if "wet-none" in classes or classes <= {"wet-0"}:
            raise WrongAnswerError(f"every gauge has data and some are wet, but the classes are {classes}")


def rain_class(wet: dict[str, str] | list[str]) -> str:
    """Release 1 writes a gauge's rain as a pair."""
    return wet[1] if isinstance(wet, list) else wet["class"]


def median_refresh(name: str, seen: list[Seen], since: float, ended: float) -> Figure:
    """Takes the refreshes that ended after the warm-up. One that has not ended counts for what it has taken so far."""
    figures = [
        Figure(name, 1000 * ((each.ended or ended) - each.started), "ms", at_most(100), is_cut_short=not each.ended)
        for viewer in seen
        for each in viewer.refreshes
        if (each.ended or ended) > since
    ]
    if not figures:
        raise WrongAnswerError(f"{name}: no page refreshed itself")
    # The end of the part catches some that have only just begun. Those say nothing.
    slowest_whole = max((each.value for each in figures if not each.is_cut_short), default=0)
    figures = [each for each in figures if not each.is_cut_short or each.value > slowest_whole]
    figures.sort(key=lambda each: each.value)
    note(f"{len(figures)} refreshes; the slowest took {figures[-1]}")
    return figures[len(figures) // 2]


async def refresh_once(bench: Bench, query: str) -> Answer:
    visit = crowd.visit(bench, f"/{query}", user=1, keeps_answers=False)
    with closing(Connection(visit)) as for_page, closing(Connection(visit)) as for_markers:
        await for_page.get(visit.path)
        return await for_markers.get(f"/map/markers{query}")


def first_refresh(bench: Bench, load: Load, view: str) -> Figure:
    name = f"first refresh with no other viewer, {view}"
    started = time.monotonic()
    try:
        markers = asyncio.run(asyncio.wait_for(refresh_once(bench, VIEWS[view]), LONGEST_REFRESH))
    except TimeoutError:
        return Figure(name, 1000 * LONGEST_REFRESH, "ms", is_cut_short=True)
    check_markers(markers.text(), load, is_coloured=bool(VIEWS[view]))
    return Figure(name, 1000 * (markers.received - started), "ms")


def watch(bench: Bench, load: Load, view: str) -> list[Figure]:
    query = VIEWS[view]
    alone = first_refresh(bench, load, view)
    load.set_usual_rate()
    with crowd.watching(bench, [f"/{query}"] * VIEWERS, keeping=1) as seen:
        load.run_paced(WARM_UP)
        since = time.monotonic()
        meter = CpuMeter(bench.server.pid)
        load.run_paced(bench.seconds(10))
        share = Figure(f"30 viewers, {view}, CPU", meter.percent(), "% of a core", at_most(20))
        ended = time.monotonic()
    for answer in seen[0].markers:
        check_markers(answer.text(), load, is_coloured=bool(query))
    return [share, median_refresh(f"30 viewers, {view}, median refresh", seen, since, ended), alone]


def measure(bench: Bench) -> list[Figure]:
    server = bench.server
    stations = bench.scaled(3_000)
    crowd.add_users(server)
    with server.serving():
        server.await_summaries()
        with online(server, stations) as load:
            load.flooded = bench.scaled(2_000)
            load.send(stations)
            load.settle()
            expect("level alarms", server.active_alarms("level"), load.flooded)
            until(lambda: shown(ON_MAP, server.ask("/").decode()) == load.flooded, 90, 0.5)
            figures = [figure for view in VIEWS for figure in watch(bench, load, view)]
            # An orderly stop would wait for the requests that are still being worked on.
            server.kill()
    return figures
