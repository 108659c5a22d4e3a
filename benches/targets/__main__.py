"""Measures release 1 and the present build against the targets, on loopback. docs/performance.md gives the method."""

import argparse
import os
import resource
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from . import alarms, backfill, crash, data, disk, ingest, map_age, posting, reading, resting, storm, viewers
from .bench import Bench, note
from .figures import Figure, table

# benches/run sets these.
VARIABLES = {"release": "GAUGEHOUSE_RELEASE_BINARY", "present": "GAUGEHOUSE_BINARY"}
SMALL_DIVISOR = 10
SMALL_STRETCH = 0.25


@dataclass(frozen=True)
class Part:
    data_set: data.DataSet
    measure: Callable[[Bench], list[Figure]]


PARTS = {
    "ingest": Part(data.PROVINCE, ingest.measure),
    "postgres": Part(data.POSTGRES, ingest.measure),
    "post": Part(data.PROVINCE, posting.measure),
    "online": Part(data.PROVINCE, resting.measure_online),
    "silent": Part(data.PROVINCE, resting.measure_silent),
    "crash": Part(data.PROVINCE, crash.measure),
    "alarm": Part(data.PROVINCE, alarms.measure),
    "storm": Part(data.PROVINCE, storm.measure),
    "backfill": Part(data.PROVINCE, backfill.measure),
    "viewers": Part(data.BASIN, viewers.measure),
    "map": Part(data.PROVINCE, map_age.measure),
    "rain-table": Part(data.YEAR, reading.measure_rain_table),
    "trends": Part(data.DECADE, reading.measure_trends),
    "pages": Part(data.PROVINCE, reading.measure_pages),
    "disk": Part(data.PROVINCE, disk.measure_history),
    "live-disk": Part(data.BLANK, disk.measure_live),
}


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("--only", choices=["release", "present"], help="measure one build alone")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the data sets here for the next run")
    parser.add_argument("--prepare", action="store_true", help="prepare the data sets, and measure nothing")
    parser.add_argument("--small", action="store_true", help="a tenth of the stations, to try a part or a debug build")
    parser.add_argument("--stretch", type=float, metavar="FACTOR", help="measure for this many times as long")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if options.prepare and not options.keep:
        parser.error("--prepare needs --keep")
    if options.stretch is None:
        options.stretch = SMALL_STRETCH if options.small else 1
    if options.stretch <= 0:
        parser.error("--stretch must be over 0")
    return options


def binary(build: str) -> Path:
    path = Path(os.environ[VARIABLES[build]]).resolve()
    if not path.is_file():
        sys.exit(f"{VARIABLES[build]} names no file: {path}")
    return path


def run(options: argparse.Namespace, scratch: Path) -> list[str]:
    """Measures each part on one build and then the other, and prints the table. Returns the names of what failed."""
    release = binary("release")
    builds = [options.only] if options.only else list(VARIABLES)
    divisor = SMALL_DIVISOR if options.small else 1
    shelf = data.Shelf((options.keep or scratch).resolve(), release, divisor)
    figures: dict[str, list[Figure]] = {build: [] for build in VARIABLES}
    failures = []
    for name in options.parts or PARTS:
        part = PARTS[name]
        if options.prepare:
            shelf.prepare(part.data_set)
            continue
        for build in builds:
            print(f"{name}, {build}", flush=True)
            started = time.monotonic()
            is_release = binary(build).samefile(release)
            try:
                with shelf.copy(part.data_set, binary(build), scratch / "copy") as server:
                    found = part.measure(Bench(server, is_release, divisor, options.stretch))
            except Exception:
                traceback.print_exc()
                failures.append(f"{name}, {build}")
                continue
            figures[build] += found
            for figure in found:
                note(f"{figure.name}: {figure}")
            note(f"this took {time.monotonic() - started:.0f} s")
    if not options.prepare:
        print(f"\n{table(figures['release'], figures['present'])}")
    if options.small:
        print("This was a small run. The names and the targets are those of the full size.")
    return failures


def main() -> None:
    options = read_options()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    # So that `kill` too stops the servers that are running.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="gaugehouse-bench-") as name:
        scratch = Path(name)
        # Postgres runs as a user of its own.
        scratch.chmod(0o755)
        failures = run(options, scratch)
    if failures:
        sys.exit(f"FAILED: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
