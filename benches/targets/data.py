"""The data sets. The release prepares each one once, and every measurement gets a copy."""

import itertools
import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from centre import DAY, HOUR, MINUTE, now, postgres

from .bench import note
from .server import Server

STEP = 5 * MINUTE
# A kept history that should reach the present is made anew after this long, so that it keeps its size.
LONGEST_KEPT = DAY // 2
YEAR_DAYS = 365
DECADE_DAYS = 3_652
# It rains for four hours in 97, at each station at other times. No hour has enough for an alarm.
RAIN = "CASE WHEN ({hour} + station_id * 7) % 97 < 4 THEN (column1 / 300000 + station_id) % 3 * 0.5 ELSE 0 END"
LEVEL = "154 + ABS(({hour} * 12 + column1 / 300000 + station_id) % 2000 - 1000) * 0.001"


def midnight(days_ago: int) -> int:
    return (now() // DAY - days_ago) * DAY


def newest_sample(server: Server) -> int:
    hour = int(server.number("SELECT MAX(hour) FROM samples"))
    return hour * HOUR + int(server.number(f"SELECT MAX(offset_ms) FROM samples WHERE hour = {hour}"))


def add_history(server: Server, times: range, channels: str) -> None:
    """Stores five-minute rain and levels for the channels that a condition picks, an hour at a time."""
    statements = ["PRAGMA synchronous = OFF", "BEGIN"]
    statements.append(f"CREATE TEMP TABLE filled AS SELECT id, station_id, key FROM channels WHERE {channels}")
    for hour, within in itertools.groupby(times, key=lambda each: each // HOUR):
        offsets = ", ".join(f"({each % HOUR})" for each in within)
        value = f"CASE key WHEN 'rain' THEN {RAIN} ELSE {LEVEL} END".format(hour=hour)
        statements.append(
            f"INSERT INTO samples (hour, channel_id, offset_ms, value, status) "
            f"SELECT {hour}, id, column1, {value}, 0 FROM filled CROSS JOIN (VALUES {offsets})"
        )
    for day in sorted({each // DAY for each in times}):
        statements.append(f"INSERT OR REPLACE INTO sample_days SELECT id, {day}, FALSE, FALSE FROM filled")
    server.sql([*statements, "COMMIT"])


def fill_province(server: Server, since: int) -> None:
    server.fill(2, since)


def fill_basin(server: Server, since: int) -> None:
    add_history(server, range(max(since, midnight(8)), now(), STEP), "key IN ('rain', 'stage')")


def fill_year(server: Server, _since: int) -> None:
    add_history(server, range(midnight(YEAR_DAYS + 5), midnight(2), STEP), "key = 'rain'")


def fill_decade(server: Server, _since: int) -> None:
    add_history(server, range(midnight(DECADE_DAYS + 3), midnight(3), STEP), "key = 'stage' AND station_id = 1")


def fill_nothing(_server: Server, _since: int) -> None:
    """Leaves the stations without a history."""


@dataclass(frozen=True)
class DataSet:
    name: str
    stations: int
    # Stores the history, but none from before the given time.
    fill: Callable[[Server, int], None]
    reaches_present: bool = False
    on_postgres: bool = False


PROVINCE = DataSet("province", 5_000, fill_province, reaches_present=True)
POSTGRES = DataSet("postgres", 5_000, fill_province, reaches_present=True, on_postgres=True)
BASIN = DataSet("basin", 3_000, fill_basin, reaches_present=True)
YEAR = DataSet("year", 300, fill_year)
DECADE = DataSet("decade", 500, fill_decade)
BLANK = DataSet("blank", 500, fill_nothing)


@contextmanager
def database(data: DataSet, folder: Path) -> Iterator[str | None]:
    """Runs the data set's Postgres, if it has one, and gives its URL."""
    if data.on_postgres:
        with postgres(folder / "cluster") as url:
            yield url
    else:
        yield None


class Shelf:
    """A folder of prepared data sets. One is whole when it has its file `token`."""

    def __init__(self, folder: Path, release: Path, divisor: int) -> None:
        self.folder = folder
        self.release = release
        self.divisor = divisor
        self.prepared: set[DataSet] = set()

    def place(self, data: DataSet) -> Path:
        return self.folder / f"{data.name}-{data.stations // self.divisor}"

    def prepare(self, data: DataSet) -> None:
        """Makes the data set, or brings a kept one up to the present. It does so once in a run."""
        if data in self.prepared:
            return
        started = time.monotonic()
        token_file = self.place(data) / "token"
        if not token_file.exists():
            self.make(data)
        elif data.reaches_present:
            if now() - token_file.stat().st_mtime * 1000 > LONGEST_KEPT:
                self.make(data)
            else:
                self.extend(data)
        self.prepared.add(data)
        note(f"the data set {self.place(data).name} is ready after {time.monotonic() - started:.0f} s")

    def make(self, data: DataSet) -> None:
        folder = self.place(data)
        if folder.exists():
            shutil.rmtree(folder)
        folder.mkdir(parents=True)
        with database(data, folder) as url:
            command = Server(self.release, folder, "", url).command
            token = subprocess.check_output([*command, "token", "add", "bench", "--role", "admin"], text=True).strip()
            server = Server(self.release, folder, token, url)
            server.grow_to(data.stations // self.divisor)
            data.fill(server, 0)
            finish(server)
        (folder / "token").write_text(token)

    def extend(self, data: DataSet) -> None:
        folder = self.place(data)
        with database(data, folder) as url:
            server = Server(self.release, folder, (folder / "token").read_text(), url)
            data.fill(server, newest_sample(server) // STEP * STEP + STEP)
            finish(server)

    @contextmanager
    def copy(self, data: DataSet, binary: Path, folder: Path) -> Iterator[Server]:
        self.prepare(data)
        # `cp` keeps the owner, which Postgres needs.
        subprocess.run(["cp", "-a", "--reflink=auto", self.place(data), folder], check=True)
        # Otherwise the first commits would wait for the copy to reach the disk.
        os.sync()
        try:
            with database(data, folder) as url:
                yield Server(binary, folder, (folder / "token").read_text(), url)
        finally:
            shutil.rmtree(folder)


def finish(server: Server) -> None:
    """Has the history summarised, and leaves no work for the database to do when a copy is opened."""
    if server.count(f"sample_days WHERE NOT summarised AND day < {now() // DAY}") > 0:
        with server.serving():
            server.await_summaries()
    # Otherwise a copy would raise an alarm for the time that it lay on the shelf.
    server.sql(
        ["UPDATE uptime SET alive_ms = NULL, resumed_ms = NULL", "DELETE FROM alarm_journal", "DELETE FROM alarms"]
    )
    server.sql(["VACUUM ANALYZE", "CHECKPOINT"] if server.url else ["PRAGMA wal_checkpoint(TRUNCATE)"])
