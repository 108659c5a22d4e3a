"""Simulated W02G units that answer for their clocks and their stored records, as fast as they are asked."""

import selectors
import socket
import struct
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import cache

from centre import DAY, HOUR, MINUTE, now
from fleet import refusal, report, sealed

from .apart import Pipe
from .figures import expect

# That of `Centre.serving`, which is Asia/Shanghai.
ZONE = timezone(timedelta(hours=8))
STEP = 5 * MINUTE
READ_CLOCK = 0x03
READ_RECORDS = 0x41
COUNTING_SINCE = (now() // DAY - 3) * DAY


@dataclass(frozen=True)
class Recorders:
    port: int
    stations: range


def level_at(time_ms: int) -> int:
    return 500 + time_ms // STEP % 50


def tips_at(time_ms: int) -> int:
    return (time_ms - COUNTING_SINCE) // HOUR


def record(time_ms: int) -> bytes:
    stamp = bytes.fromhex(datetime.fromtimestamp(time_ms / 1000, ZONE).strftime("%y%m%d%H%M%S"))
    body = stamp + struct.pack(">11H", 0, 0, tips_at(time_ms), 0, level_at(time_ms), 1234, 2345, 3456, 210, 240, 12_700)
    return body + struct.pack(">H", sum(body))


@cache
def page(newest: int, count: int) -> bytes:
    records = b"".join(record(newest - place * STEP) for place in range(count))
    return sealed(struct.pack(">BBH", 1, READ_RECORDS, len(records)) + records)


@cache
def clock(second: int) -> bytes:
    return sealed(struct.pack(">BBB6H", 1, READ_CLOCK, 12, *datetime.fromtimestamp(second, ZONE).timetuple()[:6]))


@cache
def read_stamp(stamp: bytes) -> int:
    return int(datetime.strptime(stamp.hex(), "%y%m%d%H%M%S").replace(tzinfo=ZONE).timestamp()) * 1000


def log_in(port: int, station: int) -> socket.socket:
    link = socket.create_connection(("127.0.0.1", port))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.sendall(f"XMYN{100_000_000 + station}13900000000\r\n".encode())
    link.sendall(report(level_at(now()), tips_at(now())))
    return link


def answer(link: socket.socket) -> None:
    request = link.recv(256)
    expect("a unit's link is open", bool(request), True)
    if request[1] == READ_RECORDS:
        before = min(read_stamp(request[2:8]), now())
        link.sendall(page((before - 1) // STEP * STEP, request[8]))
    elif request[1] == READ_CLOCK:
        link.sendall(clock(now() // 1000))
    else:
        link.sendall(refusal(request[1]))


def work(pipe: Pipe, recorders: Recorders) -> None:
    selector = selectors.DefaultSelector()
    for station in recorders.stations:
        selector.register(log_in(recorders.port, station), selectors.EVENT_READ)
    selector.register(pipe, selectors.EVENT_READ)
    pipe.send(None)
    while True:
        for key, _ in selector.select():
            if not isinstance(key.fileobj, socket.socket):
                return
            answer(key.fileobj)
