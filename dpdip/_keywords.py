"""Options, each declared once: its name, type, default, check and help serve the command line and Python alike."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from enum import Enum
from functools import cache
from numbers import Integral, Real
from typing import Any, TypeVar

from dpdip._errors import CaseError

_Value = TypeVar("_Value")
Rule = tuple[str, Callable[[Any], bool]]  # what a value must be, in words and as a test
_is_for_python = ContextVar("is_for_python", default=False)


class Need(Enum):
    """What an option needs of the way that a study is run."""

    PERIODS = "periods, from a table of loads, available outputs or changes"
    COUPLING = "periods that are solved as one problem, by solve_periods()"
    ONE_PROBLEM = "one problem to save, where a series goes on from its tables"
    LAST_WORD = "a solve that no other starts from"
    WHOLE_GRID = "a power flow of the whole grid, which no rank of a split case may hold"
    WHOLE_CASE = "the rows and fields of the whole case, which no rank of a split case has"
    BARE_CASE = "a case without periods, storage and limits of its own"
    STANDARD = "generators, costs and prices, which only the standard formulation has"


@dataclass(frozen=True)
class Keyword:
    help: str
    metavar: str | None = None
    parse: Callable[[str], Any] = str  # from the command line's text
    rule: Rule | None = None
    choices: Sequence[str] = ()
    or_else: Rule | None = None  # what Python may give in place of a choice
    is_input: bool = False  # a file or a table, which only the ranks that read it are given
    may_repeat: bool = False
    needs: tuple[Need, ...] = ()
    word: tuple[str, ...] = ()  # that it may be given in place of a table, ...
    table_needs: tuple[Need, ...] = ()  # ... which needs these too
    makes_periods: bool = False  # its table has a row for each

    def is_table(self, value: object) -> bool:
        return not (isinstance(value, str) and value in self.word)

    def needs_of(self, value: object) -> tuple[Need, ...]:
        if value is None or value is False:
            return ()
        return self.table_needs + self.needs if self.is_table(value) else self.needs


def keyword(default: _Value, help: str, metavar: str | None = None, **about: Any) -> _Value:
    """A field of a `Keywords` class. On the command line, one whose default is False is a switch."""
    return field(default=default, metadata={"keyword": Keyword(help, metavar, **about)})


@dataclass(frozen=True)
class Keywords:
    """Base of the dataclasses of options. A subclass checks how they go together in its own `__post_init__`.

    Its docstring is the title of its options in `--help`.
    """

    def __post_init__(self) -> None:
        for name, default, about in self.declared():
            if (value := getattr(self, name)) is default or (value is None and about.is_input):
                continue
            what, holds = about.rule or ("", lambda _: True)
            if about.choices:
                what = f"one of {', '.join(about.choices)}"
                holds = about.choices.__contains__
                if about.or_else and not isinstance(value, str):
                    what = f"{what}, or {about.or_else[0]}"
                    holds = about.or_else[1]
            elif default is False:
                what = "True or False"
                holds = (True, False).__contains__
            if not holds(value):
                shown = type(value).__name__ if about.is_input and not isinstance(value, str | Real) else repr(value)
                raise CaseError(f"{option(name)} must be {what}, not {shown}")

    @classmethod
    @cache
    def declared(cls) -> list[tuple[str, Any, Keyword]]:
        return [(each.name, each.default, each.metadata["keyword"]) for each in fields(cls) if each.metadata]

    @classmethod
    @cache
    def with_needs(cls) -> list[tuple[str, Any, Keyword]]:
        return [each for each in cls.declared() if each[2].needs]

    def flags(self, *names: str) -> list[str]:
        """Of those among these options that were given."""
        values = {name: getattr(self, name) for name in names}
        return [option(name) for name, value in values.items() if value is not None and value is not False]

    def makes_periods(self) -> bool:
        values = ((getattr(self, name), about) for name, _, about in self.declared() if about.makes_periods)
        return any(value is not None and about.is_table(value) for value, about in values)

    def inputs(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name, _, about in self.declared() if about.is_input}


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def option(name: str, choice: str = "") -> str:
    """For an error: as whoever has asked for the run would type it."""
    if _is_for_python.get():
        return f"{name}={choice!r}" if choice else name
    return f"{flag(name)} {choice}".rstrip()


@contextmanager
def for_python() -> Iterator[None]:
    """Inside it, errors name keywords and not flags."""
    token = _is_for_python.set(True)
    try:
        yield
    finally:
        _is_for_python.reset(token)


def number_or_word(kind: type) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            return kind(text)
        except ValueError:
            return text

    return parse


def is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def is_positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def is_fraction(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < 1


COUNT: Rule = "a whole number, 1 or more", is_count
