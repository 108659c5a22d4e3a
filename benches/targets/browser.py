"""A live page, which fetches what static/js does. It draws nothing, and unpacks few answers, so that it is cheap."""

import asyncio
import gzip
import html
import json
import re
import time
from dataclasses import dataclass, field

from .figures import WrongAnswerError, expect

BUFFER = 1 << 20
# In release 1, a large map rests after it has fetched its markers. Since then it rests only for its drawing time.
FEW_MARKERS = 500
REST_PER_MARKER = 1 / 3_000


@dataclass(frozen=True)
class Answer:
    received: float
    body: bytes
    is_packed: bool

    def text(self) -> str:
        return (gzip.decompress(self.body) if self.is_packed else self.body).decode()


@dataclass
class Refresh:
    """One fetch of a map's page, and then of its markers."""

    started: float
    ended: float | None = None


@dataclass
class Seen:
    """What one page did. Times are those of `time.monotonic`, which all processes share."""

    requests: int = 0
    refreshes: list[Refresh] = field(default_factory=list)
    # These stay empty unless the page keeps its answers.
    pages: list[Answer] = field(default_factory=list)
    banners: list[Answer] = field(default_factory=list)
    markers: list[Answer] = field(default_factory=list)


@dataclass(frozen=True)
class Visit:
    port: int
    path: str
    session: str
    keeps_answers: bool
    # Each build's pages have scripts of their own.
    is_release: bool


class Connection:
    """One HTTP connection, which is kept alive, with a browser's cache of validators."""

    def __init__(self, visit: Visit, extra_headers: str = "") -> None:
        self.port = visit.port
        self.headers = (
            f"host: 127.0.0.1:{visit.port}\r\ncookie: gaugehouse_session={visit.session}\r\n"
            f"accept-encoding: gzip, deflate\r\naccept-language: en\r\n{extra_headers}"
        )
        self.reader = asyncio.StreamReader()
        self.writer: asyncio.StreamWriter | None = None
        self.tag = ""
        self.cached: Answer | None = None

    async def send(self, path: str) -> str:
        """Returns the head of the answer."""
        is_reused = self.writer is not None
        if self.writer is None:
            self.reader, self.writer = await asyncio.open_connection("127.0.0.1", self.port, limit=BUFFER)
        validator = f"if-none-match: {self.tag}\r\n" if self.tag else ""
        self.writer.write(f"GET {path} HTTP/1.1\r\n{self.headers}{validator}\r\n".encode())
        try:
            return (await self.reader.readuntil(b"\r\n\r\n")).decode()
        except (asyncio.IncompleteReadError, ConnectionError):
            if not is_reused:
                raise
        # The centre may close a connection that is idle.
        self.close()
        return await self.send(path)

    def close(self) -> None:
        if self.writer:
            self.writer.close()
        self.writer = None

    async def chunk(self) -> bytes:
        size = int(await self.reader.readline(), 16)
        return (await self.reader.readexactly(size + 2))[:-2]

    async def get(self, path: str) -> Answer:
        head = await self.send(path)
        if status(head) == 304 and self.cached:
            return Answer(time.monotonic(), self.cached.body, self.cached.is_packed)
        expect(f"the status of {path}", status(head), 200)
        if length := header(head, "content-length"):
            body = await self.reader.readexactly(int(length))
        else:
            chunks = []
            while chunk := await self.chunk():
                chunks.append(chunk)
            body = b"".join(chunks)
        if "no-store" not in header(head, "cache-control"):
            self.tag = header(head, "etag")
        self.cached = Answer(time.monotonic(), body, header(head, "content-encoding") == "gzip")
        return self.cached


def status(head: str) -> int:
    return int(head[9:12])


def header(head: str, name: str) -> str:
    return head.partition(f"\r\n{name}: ")[2].partition("\r\n")[0]


class Page:
    def __init__(self, visit: Visit, marker_counts: dict[str, int]) -> None:
        self.visit = visit
        # All pages share these, by the markers' address, so that each list is parsed once.
        self.marker_counts = marker_counts
        self.seen = Seen()
        self.page_wanted = asyncio.Event()
        self.banner_wanted = asyncio.Event()

    async def run(self, delay: float) -> None:
        await asyncio.sleep(delay)
        await asyncio.gather(self.listen(), self.follow_page(), self.follow_banner())

    async def listen(self) -> None:
        stream = Connection(self.visit, "accept: text/event-stream\r\n")
        expect("the status of /events", status(await stream.send("/events")), 200)
        while chunk := await stream.chunk():
            if b"event: alarm" in chunk:
                self.banner_wanted.set()
            if b"event: update" in chunk:
                self.page_wanted.set()
                # Release 1 takes the banner from the page.
                if not self.visit.is_release:
                    self.banner_wanted.set()
        raise WrongAnswerError("the centre ended a stream of events")

    async def fetch(self, connection: Connection, path: str, kept: list[Answer]) -> Answer:
        answer = await connection.get(path)
        self.seen.requests += 1
        if self.visit.keeps_answers:
            kept.append(answer)
        return answer

    async def follow_banner(self) -> None:
        connection = Connection(self.visit, "hx-request: true\r\n")
        while await self.banner_wanted.wait():
            self.banner_wanted.clear()
            await self.fetch(connection, "/alarm-banner", self.seen.banners)

    async def follow_page(self) -> None:
        for_page = Connection(self.visit, "hx-request: true\r\n")
        for_markers = Connection(self.visit)
        markers_path = None
        rests_until = 0.0
        while await self.page_wanted.wait():
            self.page_wanted.clear()
            refresh = Refresh(time.monotonic())
            self.seen.refreshes.append(refresh)
            page = await self.fetch(for_page, self.visit.path, self.seen.pages)
            if markers_path is None:
                markers_path = markers_of(page)
            if not markers_path or time.monotonic() < rests_until:
                self.seen.refreshes.pop()
                continue
            markers = await self.fetch(for_markers, markers_path, self.seen.markers)
            refresh.ended = markers.received
            if self.visit.is_release:
                rests_until = markers.received + self.rest(markers_path, markers)

    def rest(self, path: str, markers: Answer) -> float:
        if path not in self.marker_counts:
            self.marker_counts[path] = len(json.loads(markers.text()))
        count = self.marker_counts[path]
        return count * REST_PER_MARKER if count > FEW_MARKERS else 0


def markers_of(page: Answer) -> str:
    """The address of the page's markers, which is empty if it has no map."""
    text = page.text()
    if 'id="page"' not in text:
        raise WrongAnswerError(f"this is no live page: {text[:200]}")
    found = re.search(r'data-markers="([^"]+)"', text)
    return html.unescape(found[1]) if found else ""
