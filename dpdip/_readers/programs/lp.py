"""An LP file, as CPLEX defined it and as other tools and people write it.

The grammar is regular expressions over the tokens' kinds: n is a number, x a name, N and X the same after a sign,
and l a label.
"""

import re
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._program.program import Entries
from dpdip._readers.programs.lp_tokens import DECLARATIONS, LABEL, NAME, Tokenizer, Tokens, find_sections
from dpdip._readers.programs.stated import NO_ENTRIES, Stated
from dpdip._readers.programs.text import Numbering, Text

_OBJECTIVE = re.compile(rb"l?[nNxX]*(?:\[[nNxX*^]*\](?:/n)?(?:[NX][nNxX]*)?)*")
_BRACKET = re.compile(rb"\[[^]]*\](/n)?")
_PRODUCT = re.compile(rb"(?:[nN]x|[xX])(?:\^n|\*x)")
_ROW = re.compile(
    rb"l?(?:"
    rb"[nN]<[nNxX]+<[nN]|[nN]>[nNxX]+>[nN]"  # with two sides
    rb"|[nNxX]*[<>=][nN]"
    rb")"
)
_BOUND = re.compile(rb"[nN]<x(?:<[nN])?|[nN]>x(?:>[nN])?|[nN]=x|x[<>=][nN]|xf")  # f is the word `free`
_GLPKS_CONSTANT = re.compile(rb"\\\* constant term = ([-+]?[\d.]+(?:e[-+]?\d+)?) \*\\")
_BLOCK_REMARK = re.compile(rb"(?<!\S)/\*.*?\*/", re.DOTALL)
_NO_TOKENS = Tokens(np.zeros(0, np.uint8), np.zeros(0, np.intc), np.zeros(0), np.zeros(0, np.int64))


class _Terms(NamedTuple):
    """Places among some tokens."""

    variables: Integers
    weight: Floats  # of each of those
    constants: Integers


def read_lp(content: bytes) -> Stated:
    if b"/*" in content:
        content = _BLOCK_REMARK.sub(lambda remark: b"\n" * remark[0].count(b"\n"), content)
    return _Reader(Text(content, "\\", is_remark_anywhere=True)).stated()


class _Reader:
    def __init__(self, text: Text) -> None:
        self._text = text
        sections = find_sections(text)
        self._is_free = text.is_among(["free"])
        tokenizer = Tokenizer(text, sections)
        self._is_maximized = sections[0].name == "maximize"
        self._objective = tokenizer.tokens(sections[0])
        self._sections = dict.fromkeys(["rows", *DECLARATIONS], _NO_TOKENS)
        for section in sections[1:]:
            if section.name in self._sections:
                self._sections[section.name] = self._sections[section.name].followed_by(tokenizer.tokens(section))
            elif section.places.stop > section.places.start:
                text.refuse(section.heading, f"it has {section.name}, which dpdip does not model")
        self._mark_free_bounds()
        used = np.concatenate([_names(self._objective), _names(self._sections["rows"])])
        self._declared = len(declared := Numbering(text, used))
        named = [_names(self._sections[name]) for name in DECLARATIONS]
        self._columns = Numbering(text, np.concatenate([declared.words, *named]))

    def stated(self) -> Stated:
        cost, constant, hessian = self._read_objective()
        row_names, entries, low, high = self._read_rows()
        stated = Stated(
            column_names=self._text.texts(self._columns.words),
            row_names=row_names,
            entries=entries,
            row_low=low,
            row_high=high,
            cost=cost,
            constant=constant,
            is_maximized=self._is_maximized,
            declared=self._declared,
            hessian=hessian,
        )
        self._read_bounds(stated)
        binaries = self._listed("binaries")
        stated.high[binaries] = stated.high[binaries].clip(max=1.0)
        stated.low[binaries] = stated.low[binaries].clip(min=0.0)
        stated.is_integer[np.concatenate([binaries, self._listed("integers")])] = True
        stated.is_semicontinuous[self._listed("semis")] = True
        return stated

    def _statements(self, grammar: re.Pattern[bytes], tokens: Tokens, what: str) -> Integers:
        """Where each begins among the tokens, and where the last ends."""
        kinds = tokens.kinds
        statements = grammar.findall(kinds)
        starts = np.cumsum([0, *map(len, statements)])
        if starts[-1] < len(tokens):
            reached = 0
            while match := grammar.match(kinds, reached):
                reached = match.end()
            self._text.refuse(tokens.place[reached], f"it is not {what}")
        return starts

    def _terms(self, tokens: Tokens, is_term: Mask) -> _Terms:
        """The tokens of a term after the first must begin with a sign."""
        is_number = tokens.is_among(b"nN") & is_term
        is_variable = tokens.is_among(b"xX") & is_term
        has_weight = (tokens.kind == NAME) & is_term & np.append(False, is_number[:-1])
        lacks_sign = tokens.is_among(b"nx") & is_term & np.append(False, is_term[:-1]) & ~has_weight
        self._text.refuse_any(tokens.place, lacks_sign, "a + or a - is missing before {}")
        (variables,) = np.nonzero(is_variable)
        weight = tokens.value[variables - has_weight[variables]]
        return _Terms(variables, weight, np.flatnonzero(is_number & ~np.append(has_weight[1:], False)))

    def _read_objective(self) -> tuple[Floats, float, Entries]:
        tokens = self._objective
        kinds = tokens.kinds
        match = _OBJECTIVE.match(kinds)
        assert match is not None
        if match.end() < len(tokens):
            self._text.refuse(
                tokens.place[match.end()], "it is no part of an objective, and no SUBJECT TO is before it"
            )
        is_linear = tokens.kind != LABEL
        hessian = NO_ENTRIES
        for bracket in _BRACKET.finditer(kinds):
            is_linear[slice(*bracket.span())] = False
            hessian = hessian.followed_by(self._products(tokens, bracket))
        terms = self._terms(tokens, is_linear)
        cost = sum_at(self._columns.of_word[tokens.name[terms.variables]], terms.weight, len(self._columns))
        remark = _GLPKS_CONSTANT.search(self._text.content)  # the format has no other place for it, as GLPK knows it
        constant = tokens.value[terms.constants].sum() + (float(remark[1]) if remark else 0.0)
        return cost, float(constant), hessian

    def _products(self, tokens: Tokens, bracket: re.Match[bytes]) -> Entries:
        """Their part of the Hessian."""
        factor = 2 * tokens.value[bracket.start()] / (tokens.value[bracket.end() - 1] if bracket[1] else 1.0)
        inside = tokens.take(slice(bracket.start() + 1, bracket.end() - 1 - len(bracket[1] or b"")))
        ends = self._statements(_PRODUCT, inside, "a square or a product")
        first = ends[1:] - 3
        is_square = inside.kind[first + 1] == ord("^")
        self._text.refuse_any(inside.place[first], is_square & (inside.value[first + 2] != 2), "a power must be 2")
        second = np.where(is_square, first, first + 2)
        column = self._columns.of_word[inside.name]
        return Entries(column[first], column[second], factor * inside.value[ends[:-1]])

    def _read_rows(self) -> tuple[list[str], Entries, Floats, Floats]:
        text = self._text
        tokens = self._sections["rows"]
        text.refuse_any(tokens.place, tokens.kind == ord("["), "it has quadratic rows, which dpdip does not model")
        starts = self._statements(_ROW, tokens, "a row: terms, then <=, >= or =, then a number")
        first = starts[:-1]
        last = starts[1:] - 1
        has_label = tokens.kind[first] == LABEL
        (bare,) = np.nonzero(~has_label[1:])
        shares_line = text.line_of(tokens.place[first[bare + 1]]) == text.line_of(tokens.place[last[bare]])
        text.refuse_any(tokens.place[first[bare + 1]], shares_line, "only one number may stand on the right of a row")

        row = np.arange(len(first), dtype=np.intc).repeat(np.diff(starts))
        is_comparison = tokens.is_among(b"<>=")
        has_two_sides = np.bincount(row[is_comparison], minlength=len(first)) == 2
        left = first + has_label
        is_term = ~is_comparison & (tokens.kind != LABEL)
        is_term[last] = False
        is_term[left[has_two_sides]] = False
        terms = self._terms(tokens, is_term)
        constant = sum_at(row[terms.constants], tokens.value[terms.constants], len(first))
        sense = tokens.kind[last - 1]
        right_side = tokens.value[last]
        other_side = np.where(has_two_sides, tokens.value[left], np.where(sense == ord("<"), -np.inf, np.inf))
        low = np.where(sense == ord("<"), other_side, right_side) - constant
        high = np.where(sense == ord(">"), other_side, right_side) - constant

        names = [label.removesuffix(":") for label in text.texts(tokens.name[first])]
        for unnamed in np.flatnonzero(~has_label).tolist():
            names[unnamed] = f"HiGHS_R{unnamed}"  # by which HiGHS looks for it in a solution
        column = self._columns.of_word[tokens.name[terms.variables]]
        return names, Entries(row[terms.variables], column, terms.weight), low, high

    def _mark_free_bounds(self) -> None:
        tokens = self._sections["bounds"]
        is_free = np.pad(self._is_free, (0, len(self._text.vocabulary) - len(self._is_free)))[tokens.name]
        tokens.kind[is_free & np.append(False, tokens.kind[:-1] == NAME)] = ord("f")

    def _read_bounds(self, stated: Stated) -> None:
        tokens = self._sections["bounds"]
        self._statements(_BOUND, tokens, "a bound: one variable, between numbers or `free`")
        (variables,) = np.nonzero(tokens.kind == NAME)
        kind = np.append(tokens.kind, np.uint8(0))
        value = np.append(tokens.value, np.nan)
        before = kind[variables - 1]
        after = kind[variables + 1]
        left = value[variables - 2]
        right = value[np.minimum(variables + 2, len(tokens))]
        is_free = after == ord("f")
        is_fixed = [before == ord("="), after == ord("=")]
        low = np.select(
            [*is_fixed, before == ord("<"), after == ord(">"), is_free], [left, right] * 2 + [-np.inf], np.nan
        )
        high = np.select(
            [*is_fixed, before == ord(">"), after == ord("<"), is_free], [left, right] * 2 + [np.inf], np.nan
        )
        stated.bound(self._columns.of_word[tokens.name[variables]], low, high)

    def _listed(self, section: str) -> Integers:
        tokens = self._sections[section]
        self._text.refuse_any(tokens.place, tokens.kind != NAME, "{} is not a variable's name")
        return self._columns.of_word[tokens.name].astype(np.int64)


def _names(tokens: Tokens) -> Indices:
    return indices(tokens.name[tokens.is_among(b"xX")])
