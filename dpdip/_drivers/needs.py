"""What goes with what. An option declares its needs, and a way of running says which it cannot meet."""

from collections.abc import Iterable
from typing import NamedTuple

from dpdip._errors import CaseError
from dpdip._keywords import Keywords, Need, flag, option


class Way(NamedTuple):
    """A driver, a kind of case or a formulation."""

    name: str
    lacks: tuple[Need, ...]


ONE_SOLVE = Way("a single solve", (Need.PERIODS, Need.COUPLING))
SERIES = Way("a series", (Need.COUPLING, Need.ONE_PROBLEM))
HORIZON = Way("coupled periods", ())
WINDOWS = Way("windows", (Need.LAST_WORD,))
SPLIT_CASE = Way("a split case", (Need.WHOLE_GRID, Need.WHOLE_CASE))
OWN_PERIODS = Way("a PyPSA network", (Need.BARE_CASE,))
PAPER = Way("the paper formulation", (Need.STANDARD,))
WAYS = ONE_SOLVE, SERIES, HORIZON, WINDOWS, SPLIT_CASE, OWN_PERIODS, PAPER


def refusal(what: str, needs: Iterable[Need], ways: Iterable[Way]) -> str:
    """Empty if they go together."""
    unmet = ((way, need) for need in needs for way in ways if need in way.lacks)
    return next((f"{what} cannot go with {way.name}: it needs {need.value}" for way, need in unmet), "")


def require(what: str, needs: Iterable[Need], ways: Iterable[Way]) -> None:
    if message := refusal(what, needs, ways):
        raise CaseError(message)


def refuse_misfits(options: Keywords, ways: list[Way]) -> None:
    for name, default, about in options.with_needs():
        if (value := getattr(options, name)) is not default:
            require(option(name), about.needs_of(value), ways)


def table(kind: type[Keywords]) -> str:
    """The manual's, in Markdown. Options with the same needs share a row."""
    by_needs: dict[frozenset[Need], list[str]] = {}
    for name, _, about in kind.with_needs():
        by_needs.setdefault(frozenset(about.needs), []).append(f"`{' '.join([flag(name), *about.word])}`")
        if about.word:
            by_needs.setdefault(frozenset(about.needs + about.table_needs), []).append(f"`{flag(name)} FILE`")
    lines = ["| | " + " | ".join(way.name for way in WAYS) + " |", "|---" * (len(WAYS) + 1) + "|"]
    for needs, flags in by_needs.items():
        cells = ["no" if refusal("", needs, [way]) else "yes" for way in WAYS]
        lines.append(f"| {', '.join(flags)} | {' | '.join(cells)} |")
    lines += ["", "| This | lacks |", "|---|---|"]
    lines += [f"| {way.name} | {'; '.join(need.value for need in way.lacks)} |" for way in WAYS if way.lacks]
    return "\n".join(lines) + "\n"
