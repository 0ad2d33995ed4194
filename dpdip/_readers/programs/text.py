"""A program's text as numbered words, so that the readers can work on whole sections at once."""

import re
from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Indices, Mask
from dpdip._errors import CaseError
from dpdip._kernels import words
from dpdip._kernels.words import Mark

_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_FORTRAN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)d[-+]?\d+", re.IGNORECASE | re.ASCII)
_LONGEST_KEYWORD = 20


class Text:
    """A *word* is a number in the vocabulary, a *place* counts the words of the text, and lines count from 0."""

    def __init__(self, content: bytes, remark: str, is_remark_anywhere: bool) -> None:
        self.content = content
        found = words.split(content, ord(remark), is_remark_anywhere)
        self.word, self.line_start, self.is_flush, self.vocabulary, self.value, self._marks = found
        self._without_digits = {
            word: self.vocabulary[word].lower()
            for word in np.flatnonzero(~self.has(Mark.HAS_DIGIT)).tolist()
            if len(self.vocabulary[word]) <= _LONGEST_KEYWORD
        }
        for word, text in self._without_digits.items():
            if _INFINITY.fullmatch(text):
                self.value[word] = float(text)

    def has(self, marks: int) -> Mask:
        """By word: any of them."""
        return (self._marks & int(marks)) != 0

    def is_among(self, keywords: Iterable[str]) -> Mask:
        """By word, in any case."""
        wanted = set(keywords)
        found = np.zeros(len(self.vocabulary), bool)
        found[[word for word, text in self._without_digits.items() if text in wanted]] = True
        return found

    def allow_fortran_numbers(self, some_words: Indices) -> None:
        """Such as 1.5D+02."""
        for word in np.unique(some_words).tolist():
            if _FORTRAN.fullmatch(text := self.vocabulary[word]):
                self.value[word] = float(text.lower().replace("d", "e"))

    def at(self, place: int) -> str:
        return self.vocabulary[self.word[place]]

    def texts(self, some_words: NDArray[Any]) -> list[str]:
        return list(map(self.vocabulary.__getitem__, some_words.tolist()))

    def line_of(self, place: Any) -> Any:
        return np.searchsorted(self.line_start, place, "right") - 1

    def refuse(self, place: int, cause: str) -> NoReturn:
        line = self.line_of(min(place, len(self.word) - 1))
        quoted = " ".join(self.texts(self.word[self.line_start[line] : self.line_start[line + 1]][:40]))
        raise CaseError(f"line {line + 1:,}: {cause}: {quoted[:80]!r}")

    def refuse_any(self, places: NDArray[Any], is_wrong: Mask, cause: str) -> None:
        """`cause` may have {} for the word at the first of those places."""
        if is_wrong.any():
            place = int(places[is_wrong].min())
            self.refuse(place, cause.format(repr(self.at(place)[:60])))


class Numbering:
    """Of the words that name rows, or columns, in the order in which they first come."""

    def __init__(self, text: Text, named: Indices) -> None:
        size = len(text.vocabulary)
        first = np.full(size, len(named))
        first[named[::-1]] = np.arange(len(named))[::-1]
        self.is_repeat = first[named] != np.arange(len(named))
        self.words = named[~self.is_repeat]
        self.of_word = np.full(size, -1, np.intc)
        self.of_word[self.words] = np.arange(len(self.words), dtype=np.intc)

    def __len__(self) -> int:
        return len(self.words)
