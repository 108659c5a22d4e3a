"""What every part is given: a build, a scale, and a copy of its data set."""

from dataclasses import dataclass

from .server import Server


@dataclass(frozen=True)
class Bench:
    server: Server
    is_release: bool
    # Numbers of stations, and rates, are divided by this.
    divisor: int
    # Lengths of time are multiplied by this.
    stretch: float

    def scaled(self, count: int) -> int:
        return max(1, count // self.divisor)

    def seconds(self, usual: float) -> float:
        return usual * self.stretch


def note(text: str) -> None:
    """Prints what helps to explain a figure."""
    print(f"    {text}", flush=True)
