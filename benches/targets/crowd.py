"""Many live pages, in a process of their own, so that they hold up no timing."""

import asyncio
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

from centre import DAY, now

from .apart import Pipe, apart
from .bench import Bench, note
from .browser import Page, Seen, Visit
from .server import CpuMeter, Server

USERS = 100
# The pages open one after another within this time, which is that between two updates.
OPENING_SECONDS = 1.0


def session(user: int) -> str:
    return f"{user:064x}"


def add_users(server: Server) -> None:
    """Gives each viewer a user of its own, who is signed in and has no password."""
    statements = ["BEGIN"]
    for user in range(1, USERS + 1):
        digest = hashlib.sha256(session(user).encode()).hexdigest()
        statements.append(
            "INSERT INTO users (id, name, name_key, role, control_groups, password_hash, created_ms) "
            f"VALUES ({user}, 'viewer{user}', 'viewer{user}', 'operator', '[]', '', {now()})"
        )
        statements.append(f"INSERT INTO sessions VALUES ('{digest}', {user}, {now() + 14 * DAY})")
    server.sql([*statements, "COMMIT"])


def visit(bench: Bench, path: str, user: int, *, keeps_answers: bool) -> Visit:
    return Visit(bench.server.http, path, session(user), keeps_answers, bench.is_release)


async def browse(pipe: Pipe, visits: list[Visit]) -> list[Seen]:
    marker_counts: dict[str, int] = {}
    pages = [Page(each, marker_counts) for each in visits]
    running = asyncio.gather(*(page.run(OPENING_SECONDS * place / len(pages)) for place, page in enumerate(pages)))
    asyncio.get_running_loop().add_reader(pipe.fileno(), running.cancel)
    pipe.send(None)
    try:
        await running
    except asyncio.CancelledError:
        asyncio.get_running_loop().remove_reader(pipe.fileno())
    return [page.seen for page in pages]


def work(pipe: Pipe, visits: list[Visit]) -> list[Seen]:
    return asyncio.run(browse(pipe, visits))


@contextmanager
def watching(bench: Bench, paths: list[str], keeping: int = 0) -> Iterator[list[Seen]]:
    """Opens a page on each path, of which the first `keeping` keep their answers. The list is filled at the end."""
    visits = [visit(bench, path, place + 1, keeps_answers=place < keeping) for place, path in enumerate(paths)]
    seen: list[Seen] = []
    with apart(work, visits) as worker:
        meter = CpuMeter(worker.pid)
        yield seen
        share = meter.percent()
        seen += worker.finish()
    note(f"the open pages made {sum(each.requests for each in seen):,} requests, with {share:.0f} % of a core")
