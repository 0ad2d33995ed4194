"""MATLAB source as a stream of tokens."""

import re

from dpdip._errors import CaseError

_BLANK = re.compile(rb"(?:[ \t\x0b\x0c\x1a]+|\xc2\xa0|\xef\xbb\xbf|\.\.\.[^\n]*\n?)*")
_BLOCK_MARK = re.compile(rb"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_COMMENT_LINES = re.compile(rb"(?:[^\n]*\n[ \t]*(?=[%#](?!\{))){0,1000}")  # all but the last of a run
_TOKEN = re.compile(
    rb"""(?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?!\w))
      | (?P<name>[A-Za-z]\w*)
      | (?P<string>'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*")
      | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[\x00-\x7f]|[\x80-\xff]+)""",
    re.VERBOSE,
)
_ASSIGNMENT = re.compile(rb"[ \t]*=(?!=)")
_VALUE_ENDS = (")", "]", "}", "'", ".'")


class Lexer:
    """Holds the current token: its `kind` (number, name, string, symbol or eof), `word` and place."""

    def __init__(self, text: str) -> None:
        self.source = text.encode("utf-8", "replace")
        self.steps = 0  # tokens read
        self._lines: dict[int, int] = {}
        self.jump(0)

    def jump(self, offset: int) -> None:
        self.kind = "symbol"
        self.word = ""
        self.end = offset
        self.advance()

    def mark(self) -> tuple[str, str, int, int, bool]:
        return self.kind, self.word, self.start, self.end, self.spaced

    def resume(self, mark: tuple[str, str, int, int, bool]) -> None:
        self.kind, self.word, self.start, self.end, self.spaced = mark

    def advance(self) -> str:
        """Move to the next token, and return the word just left."""
        left = self.word
        after_value = self.kind != "symbol" or self.word in _VALUE_ENDS
        self.steps += 1
        self.start = self._skip_blanks(self.end)
        self.spaced = self.start > self.end
        match = _TOKEN.match(self.source, self.start)
        if match is None:
            self.kind = "eof"
            self.word = ""
            self.end = self.start
        elif after_value and not self.spaced and match[0].startswith(b"'"):  # a transpose, not a string
            self.kind = "symbol"
            self.word = "'"
            self.end = self.start + 1
        else:
            self.kind = str(match.lastgroup)
            self.word = match[0].decode(errors="replace")
            self.end = match.end()
        return left

    def accept(self, word: str) -> bool:
        found = self.word == word
        if found:
            self.advance()
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise self.unexpected(f"'{word}'")

    def name(self) -> str:
        if self.kind != "name":
            raise self.unexpected("a name")
        return self.advance()

    @property
    def at_statement_end(self) -> bool:
        return self.word in ("", "\n", ";", ",")

    @property
    def space_follows(self) -> bool:
        return self.source[self.end : self.end + 1] in b" \t" or self.source.startswith(b"...", self.end)

    @property
    def is_assigned(self) -> bool:
        """Whether a lone = follows this token."""
        return bool(_ASSIGNMENT.match(self.source, self.end))

    def line(self, offset: int) -> int:
        if offset not in self._lines:  # a loop may ask again and again
            self._lines[offset] = self.source.count(b"\n", 0, offset) + 1
        return self._lines[offset]

    def error(self, message: str, offset: int | None = None) -> CaseError:
        return CaseError(f"line {self.line(self.start if offset is None else offset)}: {message}")

    def unexpected(self, wanted: str) -> CaseError:
        found = {"": "the end of the file", "\n": "the end of the line"}.get(self.word, repr(self.word[:40]))
        return self.error(f"expected {wanted}, found {found}")

    def _skip_blanks(self, at: int) -> int:
        blank = _BLANK.match(self.source, at)
        assert blank is not None
        at = blank.end()
        if not self.source.startswith((b"%", b"#"), at):
            return at
        opening = _BLOCK_MARK.match(self.source, self.source.rfind(b"\n", 0, at) + 1)
        if opening and opening[1] == b"{":
            depth = 0
            for mark in _BLOCK_MARK.finditer(self.source, opening.start()):
                depth += 1 if mark[1] == b"{" else -1
                if depth == 0:
                    return mark.end()
            raise self.error("this block comment is never closed", at)
        if self.word == "\n" and (run := _COMMENT_LINES.match(self.source, at)):
            at = run.end()
        newline = self.source.find(b"\n", at)
        return len(self.source) if newline < 0 else newline
