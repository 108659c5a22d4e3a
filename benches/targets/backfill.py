"""The time from a report to its alarm's event, while 2,000 new stations each give a day of stored records."""

import time
from datetime import datetime

from centre import DAY, now, until

from . import recorders
from .alarms import CROSSINGS, time_alarms
from .apart import apart
from .bench import Bench, note
from .figures import Figure, WrongAnswerError, at_most, expect, percentile
from .load import online
from .server import CpuShares, Server, rfc3339

LIVE_STATIONS = 500
CHECKED_STATIONS = 20
# The centre reads a new unit back for a day. A record at the very edge may be left out.
RECORDS_A_DAY = DAY // recorders.STEP - 1


def check_records(server: Server, station: int) -> int:
    """Holds a station's stored levels against its unit's memory. Returns their number."""
    span = f"from={rfc3339(now() - 2 * DAY)}&to={rfc3339(now())}"
    records = 0
    for sample in server.get_json(f"/api/v1/stations/{station}/channels/stage/samples?{span}")["items"]:
        time_ms = round(datetime.fromisoformat(sample["time"]).timestamp() * 1000)
        if time_ms % recorders.STEP == 0:
            records += 1
            wanted = 150 - station * 0.0001 + recorders.level_at(time_ms) * 0.01
            expect(f"station {station} has {wanted} at {sample['time']}", abs(sample["value"] - wanted) < 0.006, True)
    return records


def check_jobs(server: Server, stations: range) -> None:
    expect("failed jobs", server.count("backfills WHERE failure IS NOT NULL"), 0)
    stored = 0
    for station in stations[:: max(1, len(stations) // CHECKED_STATIONS)]:
        is_done = server.count(f"backfills WHERE station_id = {station} AND finished_ms IS NOT NULL") > 0
        records = check_records(server, station)
        stored += records
        if is_done and records < RECORDS_A_DAY:
            raise WrongAnswerError(f"station {station} has finished its backfill with {records} records")
    if stored == 0:
        raise WrongAnswerError("no record was stored")


def measure(bench: Bench) -> list[Figure]:
    server = bench.server
    first = server.count("stations") + 1
    stations = range(first, first + bench.scaled(2_000))
    server.grow_to(stations[-1])
    server.sql([f"UPDATE stations SET device = json_set(device, '$.storage_seconds', 300) WHERE id >= {first}"])

    def finished_jobs() -> int:
        return server.count("backfills WHERE finished_ms IS NOT NULL")

    def stored_records() -> int:
        """Each record has one reading of the rain counter."""
        return server.count(
            f"counter_readings WHERE channel_id IN (SELECT id FROM channels WHERE station_id >= {first})"
        )

    with server.serving(), online(server, LIVE_STATIONS) as load:
        load.taking_turns = LIVE_STATIONS - CROSSINGS
        with apart(recorders.work, recorders.Recorders(server.devices, stations)) as units:
            # No alarm is timed before the first page has come.
            until(lambda: server.count("backfills") > 0, 60, 0.02)
            records_before = stored_records()
            shares = CpuShares(server)
            started = time.monotonic()
            end = started + bench.seconds(30)
            load.set_usual_rate()
            crossing = range(load.taking_turns + 1, LIVE_STATIONS + 1)
            delays = time_alarms(load, crossing, lambda: time.monotonic() > end or finished_jobs() >= len(stations))
            records = stored_records() - records_before
            took = time.monotonic() - started
            note(f"{finished_jobs():,} of {len(stations):,} jobs finished in {took:.0f} s; {shares.describe()}")
            check_jobs(server, stations)
            units.finish()
        # An orderly stop would wait for the pages that are still to be stored.
        server.kill()
    return [
        Figure("a live alarm while 2,000 backfill, median", percentile(delays, 50), "ms"),
        Figure("a live alarm while 2,000 backfill, 99 %", percentile(delays, 99), "ms", at_most(250)),
        Figure("the backfill meanwhile", records / took, "records/s"),
    ]
