"""Evaluates expressions as it parses them, by recursive descent."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from dpdip._kernels import scan
from dpdip._readers.matlab.budget import Budget, InvalidError
from dpdip._readers.matlab.functions import Functions
from dpdip._readers.matlab.lexer import Lexer
from dpdip._readers.matlab.values import Arithmetic, Matrix, Unknown, UnsupportedError, Value

_RANGE = 6
_PRECEDENCE = {"||": 1, "&&": 2, "|": 3, "&": 4, ":": _RANGE, "+": 7, "-": 7}
_PRECEDENCE |= dict.fromkeys(["==", "~=", "!=", "<", "<=", ">", ">="], 5)
_PRECEDENCE |= dict.fromkeys(["*", "/", ".*", "./"], 8)

_NAME_ROW = re.compile(rb"\s*'((?:[^'\n]|'')*)'[ \t]*[;\n]")


class Evaluator:
    def __init__(self, lexer: Lexer, variables: dict[str, Value], budget: Budget, load: Callable[[str], Value]) -> None:
        self._lexer = lexer
        self._variables = variables
        self._budget = budget
        self._load = load
        self.arithmetic = Arithmetic(budget)
        self._functions = Functions(self.arithmetic)
        self._in_matrix = False  # there, a space separates entries
        self._end: Callable[[], int] | None = None  # what `end` means in the subscript being read

    @contextmanager
    def _nested(self, in_matrix: bool = False) -> Iterator[None]:
        saved = (self._in_matrix, self._end)
        self._in_matrix = in_matrix
        try:
            with self._budget.nested():
                yield
        finally:
            self._in_matrix, self._end = saved

    def results(self, wanted: int) -> list[Value]:
        """Of the call that starts here."""
        name = self._lexer.name()
        if name in self._variables or name not in self._functions:
            raise UnsupportedError(f"several results of '{name}' are not supported")
        return self._functions.call(name, self.arguments() if self._continues("(") else [], wanted)

    def expression(self, weakest: int = 1) -> Value:
        lexer = self._lexer
        value = self._signed(with_powers=True)
        while (precedence := _PRECEDENCE.get(lexer.word, 0)) >= weakest:
            if self._in_matrix and lexer.word in "+-" and lexer.spaced and not lexer.space_follows:
                break  # [1 -2] has two entries
            operator = lexer.advance()
            if operator in ("&&", "||"):
                holds = self.arithmetic.truth(value)
                if holds == (operator == "||"):
                    self._skip_operand(precedence)
                else:
                    holds = self.arithmetic.truth(self.expression(precedence + 1))
                value = np.array([[holds]])
                continue
            right = self.expression(precedence + 1)
            if precedence == _RANGE:
                last = [self.expression(precedence + 1)] if lexer.accept(":") else []
                value = self.arithmetic.span([value, right, *last])
            else:
                value = self.arithmetic.binary(operator, value, right)
        return value

    def _skip_operand(self, precedence: int) -> None:
        """Pass over the right side of && or ||, which may be an error if the left side has settled the matter."""
        lexer = self._lexer
        depth = 0
        last = "&&"
        while lexer.kind != "eof":
            follows_value = last[-1].isalnum() or last[-1] in "_)]}'"
            ends = lexer.word in ("\n", ";", ",", ")", "]", "}") or 0 < _PRECEDENCE.get(lexer.word, 0) <= precedence
            if not depth and (ends or (follows_value and lexer.kind != "symbol")):
                return
            depth += (lexer.word in ("(", "[", "{")) - (lexer.word in (")", "]", "}"))
            last = lexer.advance()

    def arguments(self, indexed: Value = None) -> list[Value]:
        """A parenthesized list: a function's arguments, or the subscripts of `indexed`."""
        lexer = self._lexer
        values: list[Value] = []
        with self._nested():
            lexer.expect("(")
            while lexer.word != ")":
                if values:
                    lexer.expect(",")
                if isinstance(indexed, np.ndarray):
                    self._end = partial(self._extent, indexed, None if values else lexer.start)
                values.append(slice(None) if lexer.accept(":") else self.expression())
        lexer.advance()
        return values

    def _extent(self, indexed: Matrix, first: int | None) -> int:
        """`end` in the subscript that starts at `first` is the row count, or the whole size if no second follows."""
        if first is None:
            return indexed.shape[1]
        lexer = self._lexer
        depth = 0
        state = self._lexer.mark()
        lexer.jump(first)
        while lexer.word not in ("", "\n") and (depth or lexer.word not in (",", ")")):
            depth += (lexer.word in ("(", "[")) - (lexer.word in (")", "]"))
            lexer.advance()
        alone = lexer.word != ","
        lexer.resume(state)
        return indexed.size if alone else len(indexed)

    def _signed(self, with_powers: bool) -> Value:
        lexer = self._lexer
        signs = []
        while lexer.word in ("+", "-", "~", "!"):
            signs.append(lexer.advance())
        value = self._operand()
        while with_powers and lexer.word in ("^", ".^", "'", ".'"):
            operator = lexer.advance()
            if operator in ("'", ".'"):
                value = value.T if isinstance(value, np.ndarray) else value
            else:
                value = self.arithmetic.binary(operator, value, self._signed(with_powers=False))
        for sign in reversed(signs):
            value = self.arithmetic.numbers(value)
            value = value if sign == "+" else -value if sign == "-" else value == 0
        return value

    def _operand(self) -> Value:
        lexer = self._lexer
        if lexer.kind == "number":
            return np.array([[float(lexer.advance().lower().replace("d", "e"))]])
        if lexer.kind == "string":
            word = lexer.advance()
            return word[1:-1].replace(2 * word[0], word[0])
        if lexer.kind == "name":
            return self._named(lexer.advance())
        if lexer.word == "(":
            with self._nested():
                lexer.advance()
                value = self.expression()
            lexer.expect(")")
            return value
        if lexer.word in ("[", "{"):
            with self._nested(in_matrix=True):
                return self._matrix() if lexer.word == "[" else self._cell()
        if lexer.word == "@":
            raise UnsupportedError("function handles are not supported")
        raise lexer.unexpected("a value")

    def _named(self, name: str) -> Value:
        if name == "end" and self._end is not None:
            return np.array([[float(self._end())]])
        value = self._variables[name] if name in self._variables else self._called(name)
        while True:
            if isinstance(value, Unknown):
                raise UnsupportedError(value.reason)
            if self._continues("("):
                value = self.arithmetic.select(value, self.arguments(value))
            elif self._continues("."):
                self._lexer.advance()
                field = self._lexer.name()
                if not isinstance(value, dict) or field not in value:
                    raise UnsupportedError(f"'{name}' has no field '{field}'")
                value = value[field]
            elif self._continues("{"):
                raise UnsupportedError("cell arrays cannot be indexed")
            else:
                return value

    def _called(self, name: str) -> Value:
        arguments = self.arguments() if self._continues("(") else []
        if name in self._functions:
            return self._functions.call(name, arguments)[0]
        if name == "exist" and all(isinstance(each, str) for each in arguments) and arguments[1:] == ["var"]:
            return np.array([[float(arguments[0] in self._variables)]])
        if name == "loadcase" and len(arguments) == 1 and isinstance(arguments[0], dict | str):
            if (case := arguments[0] if isinstance(arguments[0], dict) else self._load(arguments[0])) is None:
                raise InvalidError(f"there is no case {arguments[0][:80]!r} beside this file or in a library")
            return case
        if not arguments and (case := self._load(name)) is not None:
            return case
        raise UnsupportedError(f"'{name}' is not a variable or a supported function")

    def _continues(self, word: str) -> bool:
        return self._lexer.word == word and not (self._in_matrix and self._lexer.spaced)

    def _matrix(self) -> Value:
        lexer = self._lexer
        opened = self._lexer.start
        blocks: list[Matrix] = []
        lexer.advance()
        while self._next_row("]", opened):
            begin = lexer.start
            row = self.arithmetic.join(self._row("]", opened), axis=1)
            if isinstance(row, str):
                if blocks or self._next_row("]", opened):
                    raise UnsupportedError("text in several rows is not supported")
                return row
            if not row.size:
                continue
            if blocks and row.shape[1] != blocks[0].shape[1]:
                number = sum(map(len, blocks)) + 1
                width = blocks[0].shape[1]
                raise lexer.error(f"row {number} has {row.shape[1]} columns, but row 1 has {width}", begin)
            blocks.append(row)
            if lexer.word != "]" and row.shape[1] < 2**16:  # most rows are plain numbers: read them in bulk
                rows, end = scan.plain_rows(lexer.source, lexer.end, row.shape[1], self._number_named)
                blocks += [rows] if len(rows) else []
                lexer.jump(end)
        return self.arithmetic.join(blocks, axis=0)

    def _number_named(self, name: bytes) -> float | None:
        value = self._variables.get(name.decode())
        return value.item() if isinstance(value, np.ndarray) and value.size == 1 and value.dtype == float else None

    def _cell(self) -> list[Value]:
        """A list with an item per row: the entry itself, or a list where the row has several."""
        lexer = self._lexer
        opened = self._lexer.start
        rows: list[Value] = []
        end = lexer.end
        while name := _NAME_ROW.match(lexer.source, end):
            rows.append(name[1].decode(errors="replace").replace("''", "'"))
            end = name.end()
        lexer.jump(end)
        while self._next_row("}", opened):
            row = self._row("}", opened)
            rows.append(row[0] if len(row) == 1 else row)
        return rows

    def _next_row(self, closing: str, opened: int) -> bool:
        while self._lexer.word in ("\n", ";", ","):
            self._lexer.advance()
        self._check_open(opened)
        return not self._lexer.accept(closing)

    def _row(self, closing: str, opened: int) -> list[Value]:
        lexer = self._lexer
        entries = []
        while lexer.word not in ("\n", ";", closing):
            entries.append(self.expression())
            self._check_open(opened)
            if not (lexer.accept(",") or lexer.spaced or lexer.word in ("\n", ";", closing)):
                raise lexer.unexpected("a space, a comma or the end of the row")
        return entries

    def _check_open(self, opened: int) -> None:
        if self._lexer.kind == "eof" or self._lexer.word == "=":
            raise self._lexer.error("the table that opens here is never closed: is the file cut short?", opened)
