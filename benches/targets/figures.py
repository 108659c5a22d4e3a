"""What a part measures, the target that it is held to, and the table of both builds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

# Two runs of one build differ by about this factor.
NOISE = 1.1


class WrongAnswerError(Exception):
    """The centre's answer was wrong, so its speed means nothing."""


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise WrongAnswerError(f"{what}: found {found}, expected {wanted}")


def percentile(values: Sequence[float], percent: float) -> float:
    if not values:
        raise WrongAnswerError("nothing was timed")
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]


@dataclass(frozen=True)
class Target:
    text: str
    bound: float
    holds: Callable[[float, float], bool]
    # The bound is a multiple of the release's figure.
    is_relative: bool = False


def at_most(bound: float) -> Target:
    return Target(f"at most {bound:,g}", bound, float.__le__)


def at_least(bound: float) -> Target:
    return Target(f"at least {bound:,g}", bound, float.__ge__)


def times_release(factor: float) -> Target:
    return Target(f"{factor:g} x release", factor, float.__ge__, is_relative=True)


def no_worse(factor: float = NOISE) -> Target:
    return Target(f"release + {factor - 1:.0%}", factor, float.__le__, is_relative=True)


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    target: Target | None = None
    # The part stopped waiting, so the true figure is worse than this one.
    is_cut_short: bool = False

    def __str__(self) -> str:
        decimals = 0 if self.value >= 100 or self.value == int(self.value) else 1 if self.value >= 10 else 2
        mark = "*" if self.is_cut_short else ""
        return f"{self.value:,.{decimals}f}{mark} {self.unit}"


def verdict(present: Figure | None, release: Figure | None) -> str:
    if present is None or present.target is None:
        return ""
    bound = present.target.bound
    if present.target.is_relative:
        if release is None:
            return "needs the release"
        bound *= release.value
    if present.is_cut_short or not present.target.holds(float(present.value), float(bound)):
        return "MISSED"
    return "met"


def table(release: list[Figure], present: list[Figure]) -> str:
    old = {figure.name: figure for figure in release}
    new = {figure.name: figure for figure in present}
    rows = [["measure", "release 1", "present", "target", ""]]
    for name, figure in (new | old).items():
        target = figure.target.text if figure.target else ""
        judged = verdict(new.get(name), old.get(name))
        rows.append([name, str(old.get(name, "")), str(new.get(name, "")), target, judged])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if any(figure.is_cut_short for figure in release + present):
        lines.append("* The part stopped waiting, so the true figure is worse.")
    return "\n".join(lines)
