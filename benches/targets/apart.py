"""Runs a function in another process, until it is told to finish."""

import multiprocessing
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection as Pipe
from typing import Generic, TypeVar

from .figures import WrongAnswerError

__all__ = ["Pipe", "apart"]

Input = TypeVar("Input")
Output = TypeVar("Output")
PATIENCE = 60


@dataclass(frozen=True)
class Failure:
    trace: str


@dataclass(frozen=True)
class Worker(Generic[Output]):
    pid: int
    pipe: Pipe

    def receive(self) -> Output:
        if not self.pipe.poll(PATIENCE):
            raise TimeoutError("a process of the benchmark does not answer")
        message: Output | Failure = self.pipe.recv()
        if isinstance(message, Failure):
            raise WrongAnswerError(message.trace)
        return message

    def finish(self) -> Output:
        # If it has spoken already, then it has failed.
        if not self.pipe.poll():
            self.pipe.send(None)
        return self.receive()


def serve(work: Callable[[Pipe, Input], Output], pipe: Pipe, given: Input) -> None:
    try:
        pipe.send(work(pipe, given))
    except Exception:
        pipe.send(Failure(traceback.format_exc()))


@contextmanager
def apart(work: Callable[[Pipe, Input], Output], given: Input) -> Iterator[Worker[Output]]:
    """`work` sends `None` once it has begun, and returns once its pipe can be read."""
    # A fork would hold the fleet's sockets open.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=serve, args=(work, theirs, given), daemon=True)
    process.start()
    theirs.close()
    try:
        worker: Worker[Output] = Worker(process.pid or 0, ours)
        worker.receive()
        yield worker
    finally:
        process.kill()
        process.join()
        ours.close()
