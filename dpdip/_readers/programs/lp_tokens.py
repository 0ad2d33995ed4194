"""An LP file's sections, and its words cut into tokens.

Programs put spaces around every operator, and so may have any character in a name. People type `3x+2y<=5`.
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Bytes, Floats, Indices, Integers, Mask, Table, indices, places_in_runs
from dpdip._errors import CaseError
from dpdip._kernels.words import Mark
from dpdip._readers.programs.text import Text

# A token's kind is a character, so that the grammar can be a regular expression. An operator stands for itself.
NUMBER, NAME, LABEL = b"nxl"
SIGNED_NUMBER, SIGNED_NAME = b"NX"  # with a + or a - before it

_HEADINGS = {
    "minimize": ["min", "minimize", "minimise", "minimum"],
    "maximize": ["max", "maximize", "maximise", "maximum"],
    "rows": ["st", "st.", "s.t.", "subject to", "such that", "lazy constraints", "user cuts"],
    "bounds": ["bounds", "bound"],
    "integers": ["general", "generals", "gen", "integer", "integers"],
    "binaries": ["binary", "binaries", "bin"],
    "semis": ["semi-continuous", "semi", "semis"],
    "special ordered sets": ["sos"],
    "general constraints": ["general constraints"],
    "a piecewise objective": ["pwlobj"],
    "end": ["end"],
}
_SECTION_OF = {heading: section for section, headings in _HEADINGS.items() for heading in headings}
DECLARATIONS = "bounds", "integers", "binaries", "semis"
_OPERATORS = {"<=": "<", "=<": "<", ">=": ">", "=>": ">", "==": "="}

_INDEX = r"\((?:[^()]|\([^()]*\))*\)|\[(?:[^][]|\[[^][]*\])*\]"
_PIECE = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<operator><->|->|<=|=<|>=|=>|==|[-+<>=:*^/\][])"
    rf"|(?P<name>(?:{_INDEX}|[^-+<>=:*^\][])+)",
    re.ASCII,
)
_GUROBIS_HEAD = b"\\ LP format - for model browsing"


@dataclass(frozen=True)
class Tokens(Table):
    kind: Bytes
    name: Indices  # a word, for a name or a label
    value: Floats  # of a number; for a name, its sign
    place: Integers  # of the word that it comes from

    @property
    def kinds(self) -> bytes:
        return self.kind.tobytes()

    def is_among(self, kinds: bytes) -> Mask:
        is_wanted = np.zeros(256, bool)
        is_wanted[list(kinds)] = True
        return is_wanted[self.kind]


class Section(NamedTuple):
    name: str
    heading: int  # its place
    places: slice


def find_sections(text: Text) -> list[Section]:
    """A heading begins its line, unless the whole file is on so few lines that `end` does not."""
    first_words = {heading.split()[0] + colon for heading in _SECTION_OF for colon in ("", ":")}
    (candidates,) = np.nonzero(text.is_among(first_words)[text.word])
    begins_line = text.line_start[text.line_of(candidates)] == candidates
    is_end = text.is_among(["end"])[text.word[candidates]]
    if not is_end.any():
        raise CaseError("it does not end with END, so it is cut short, or of another format")
    is_variable = np.zeros(len(text.vocabulary), bool)
    if (begins_line & is_end).any():
        is_variable[text.word[candidates[~begins_line]]] = True
        candidates = candidates[begins_line]

    headings: list[tuple[str, int, int]] = []
    for place in candidates.tolist():
        pair = " ".join(text.texts(text.word[place : place + 2])).lower().removesuffix(":")
        length = 2 if " " in pair and pair in _SECTION_OF else 1
        section = _SECTION_OF.get(pair if length == 2 else text.at(place).lower().removesuffix(":"))
        if section and _is_heading(text, section, place, length, len(headings), is_variable[text.word[place]]):
            headings.append((section, place, place + length))
    if not headings or headings[0][1] > 0:
        text.refuse(0, "it must begin with MINIMIZE or MAXIMIZE")
    if headings[-1][0] != "end":
        raise CaseError("it does not end with END, so it is cut short, or of another format")
    ending = next(each for each in headings if each[0] == "end")
    if ending[2] < len(text.word):
        text.refuse(ending[2], "it follows END")
    return [Section(name, place, slice(start, following[1])) for (name, place, start), following in pairwise(headings)]


def _is_heading(text: Text, section: str, place: int, length: int, earlier: int, is_variable: bool) -> bool:
    """Any of these words may be a name too, as in `gen <= 5` and `max: x <= 9`."""
    if section in ("minimize", "maximize") or not earlier:
        return section in ("minimize", "maximize") and not earlier
    line = text.line_of(place)
    is_alone = text.line_start[line + 1] == place + length
    opens_rows = section == "rows" and earlier == 1
    if text.at(place + length - 1).endswith(":"):
        return is_alone and (opens_rows or section == "bounds")
    if is_variable:
        return bool(is_alone and text.is_flush[line])
    if is_alone or opens_rows:
        return True
    following = text.at(place + length).lower()
    return following[0] not in "<>=:+" and following != "free"


class Tokenizer:
    """It adds the pieces of words to the text's vocabulary."""

    def __init__(self, text: Text, sections: list[Section]) -> None:
        self._text = text
        is_number = ~np.isnan(text.value)
        is_label = text.has(Mark.ENDS_WITH_COLON)
        is_compound = ~is_number & text.has(Mark.HAS_OPERATOR)
        is_compound |= ~is_number & ~is_label & text.has(Mark.BEGINS_AS_NUMBER)
        self._kind = np.select([is_number, is_label], [NUMBER, LABEL], NAME).astype(np.uint8)
        self._value = np.where(is_number, text.value, 1.0)
        self._kind[is_number & self._has_sign(is_number)] = SIGNED_NUMBER
        pieces = {word: _pieces(text.vocabulary[word]) for word in np.flatnonzero(is_compound).tolist()}
        self._keep_hyphenated_names(pieces, sections)
        self._cut(pieces)

    def _has_sign(self, is_number: Mask) -> Mask:
        signs = np.zeros(len(is_number), bool)
        signs[is_number] = [number[0] in "+-" for number in self._text.texts(np.flatnonzero(is_number))]
        return signs

    def _keep_hyphenated_names(self, pieces: dict[int, list[tuple[str, str]]], sections: list[Section]) -> None:
        """`a-b` is one name if it is a label or is declared so, or if neither a nor b is a variable. It is a
        difference if both are."""
        text = self._text
        hyphenated = [word for word, each in pieces.items() if _is_hyphenated(each)]
        if not hyphenated:
            return
        is_declared = text.has(Mark.ENDS_WITH_COLON) | text.content.startswith(_GUROBIS_HEAD)
        for section in sections:
            if section.name in DECLARATIONS:
                is_declared[text.word[section.places]] = True
        others = pieces.keys() - set(hyphenated)
        names = {name for word in others for kind, name in pieces[word] if kind == "name"}
        names.update(text.texts(np.flatnonzero(self._kind == NAME)))
        for word in hyphenated:
            are_variables = [name in names for kind, name in pieces[word] if kind == "name"]
            if is_declared[word] or not any(are_variables):
                del pieces[word]
            elif not all(are_variables):
                place = int(np.argmax(text.word == word))
                text.refuse(
                    place, f"{text.at(place)[:60]!r} could be a name or a difference; put spaces around a minus"
                )

    def _cut(self, pieces: dict[int, list[tuple[str, str]]]) -> None:
        """Each of these words gets a run of further ones, at the end of the vocabulary."""
        vocabulary = self._text.vocabulary
        words = len(vocabulary)
        self._first = np.arange(words, dtype=np.intc)
        self._count = np.ones(words, np.intc)
        self._name = np.arange(words, dtype=np.intc)
        has_names = any(kind == "name" for each in pieces.values() for kind, _ in each)
        known = dict(zip(vocabulary, range(words), strict=True)) if has_names else {}
        kinds: list[int] = []
        values: list[float] = []
        names: list[int] = []
        for word, each in pieces.items():
            self._first[word] = len(vocabulary)
            self._count[word] = len(each)
            for kind, piece in each:
                is_number = kind == "number" or piece.lower() in ("inf", "infinity")
                if cause := _fault(kind, piece):
                    self._text.refuse(int(np.argmax(self._text.word == word)), cause)
                kinds.append(NUMBER if is_number else NAME if kind == "name" else ord(_OPERATORS.get(piece, piece)))
                values.append(float(piece) if is_number else 1.0)
                names.append(known.setdefault(piece, len(vocabulary)))
                vocabulary.append(piece)
        self._kind = np.append(self._kind, np.array(kinds, np.uint8))
        self._value = np.append(self._value, values)
        self._name = np.append(self._name, indices(names))

    def tokens(self, section: Section) -> Tokens:
        """With each sign folded into what follows it, and each colon into a label."""
        words = self._text.word[section.places]
        place = np.arange(section.places.start, section.places.stop)
        piece = self._first[words]
        count = self._count[words]
        if (count > 1).any():
            place = place.repeat(count)
            piece = piece.repeat(count) + indices(places_in_runs(count))
        tokens = Tokens(self._kind[piece], self._name[piece], self._value[piece], place)
        return _with_signs_folded(_with_labels(tokens), self._text)


def _pieces(word: str) -> list[tuple[str, str]]:
    return [(str(match.lastgroup), match[0]) for match in _PIECE.finditer(word)]


def _fault(kind: str, piece: str) -> str:
    if kind == "operator" and "->" in piece:
        return "it has indicator constraints, which dpdip does not model"
    if kind == "name" and piece[0] in ",.":
        return "a number has one decimal point, and no comma"
    return ""


def _is_hyphenated(pieces: list[tuple[str, str]]) -> bool:
    """It begins as a name, and has no operator but hyphens inside it, and perhaps a colon at its end."""
    inner = pieces[:-1] if pieces[-1][1] == ":" else pieces
    operators = {piece for kind, piece in inner if kind == "operator"}
    return operators == {"-"} and pieces[0][0] == "name" and inner[-1][0] != "operator"


def _with_labels(tokens: Tokens) -> Tokens:
    is_colon = tokens.kind == ord(":")
    is_colon[1:] &= tokens.is_among(b"nx")[:-1]
    is_colon[:1] = False
    tokens.kind[np.roll(is_colon, -1)] = LABEL
    return tokens.take(~is_colon)


def _with_signs_folded(tokens: Tokens, text: Text) -> Tokens:
    """A bracket takes a sign too. The star of `3 * x` goes."""
    is_star = (tokens.kind == ord("*")) & np.roll(tokens.is_among(b"nN"), 1) & np.roll(tokens.kind == NAME, -1)
    tokens = tokens.take(~is_star)
    is_sign = tokens.is_among(b"+-")
    (signed,) = np.nonzero(is_sign[:-1] & ~is_sign[1:])
    signed += 1
    is_dangling = is_sign & ~np.append(tokens.is_among(b"+-nNx[")[1:], False)
    text.refuse_any(tokens.place, is_dangling, "a sign has no term after it")
    is_negative = np.logical_xor.accumulate(tokens.kind == ord("-"))
    (firsts,) = np.nonzero(is_sign & ~np.append(False, is_sign[:-1]))
    is_turned = is_negative[signed] ^ is_negative[firsts] ^ (tokens.kind[firsts] == ord("-"))
    tokens.value[signed[is_turned]] *= -1
    tokens.kind[signed[tokens.kind[signed] == NUMBER]] = SIGNED_NUMBER
    tokens.kind[signed[tokens.kind[signed] == NAME]] = SIGNED_NAME
    tokens.place[signed] = tokens.place[firsts]
    return tokens.take(~is_sign)
