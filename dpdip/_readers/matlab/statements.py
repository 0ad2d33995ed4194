"""Follows a file's statements, and refuses any that it does not know and that could change the data."""

import re
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from dpdip._grid import columns
from dpdip._readers.matlab.budget import MAX_NESTING, Budget, InvalidError
from dpdip._readers.matlab.expressions import Evaluator
from dpdip._readers.matlab.lexer import Lexer
from dpdip._readers.matlab.values import Matrix, Unknown, UnsupportedError, Value, as_matrix

_DATA = ("version", "baseMVA", *columns.TABLES, *columns.USER_EXTENSIONS)
_HARMLESS = {"disp", "display", "fprintf", "printf", "warning", "assert", "format", "clc", "close", "tic", "toc"}
# These reach variables without naming them, or leave MATLAB altogether.
_SIDE_EFFECTS = {"eval", "evalc", "evalin", "assignin", "feval", "load", "run", "system", "unix", "dos"}
_BLOCKS = {"if", "for", "parfor", "while", "switch", "try"}
_ENDS = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"}
_BRANCHES = {"else", "elseif", "case", "otherwise"}
_NAME_LIST = re.compile(rb"\[(?:[\w\s,~.]|%[^\n]*\n)*\]\s*=(?!=)")
_BYTES_PER_STEP = 40  # of comments and tables, which a loop passes in bulk


class Interpreter:
    """`load` gives the case of a name, or None."""

    def __init__(self, text: str, budget: Budget, load: Callable[[str], Value]) -> None:
        self._lexer = Lexer(text)
        self._budget = budget
        self._variables: dict[str, Value] = {}
        self._evaluator = Evaluator(self._lexer, self._variables, budget, load)
        self._math = self._evaluator.arithmetic
        self._outputs: list[str] = []
        self._leaving: str | None = None  # return, break or continue, on its way out of the blocks
        #: By variable and fields, the matrices that nothing else refers to. A loop changes those in place.
        self._unshared: dict[tuple[str, ...], Matrix] = {}

    def run(self) -> None:
        lexer = self._lexer
        self._skip_separators()
        is_function = lexer.accept("function")
        if is_function:
            self._outputs = self._name_list() if lexer.word == "[" else [lexer.name()]
            self._skip_statement()
        self._block()
        if self._leaving in ("break", "continue"):
            raise lexer.error(f"this '{self._leaving}' belongs to no loop")
        if not (self._leaving or lexer.word in ("", "function") or (is_function and lexer.word in _ENDS)):
            raise lexer.error(f"this '{lexer.word}' belongs to no block")

    def results(self) -> dict[str, Value]:
        """What a function returns, or all that a script has set."""
        found = {name: value for name, value in self._variables.items() if name in (self._outputs or [name])}
        return {name: value for name, value in found.items() if isinstance(value, np.ndarray)}

    def case(self) -> dict[str, Any]:
        structs = [v for v in self._variables.values() if isinstance(v, dict) and "bus" in v]
        if len(self._outputs) == 1:
            case = self._variables.get(self._outputs[0])
        elif structs and not self._outputs:  # a script
            case = self._variables.get("mpc", structs[0])
        else:  # version 1 returns the tables one by one
            case = {name: self._variables[name] for name in _DATA if name in self._variables} | {"version": "1"}
        if not isinstance(case, dict):
            return {}
        for name in _DATA:
            if isinstance(case.get(name), Unknown):
                raise self._lexer.error(f"cannot work out '{name}': {case[name].reason}")
        return case

    def _block(self) -> None:
        """Follow statements up to a word that ends the block."""
        lexer = self._lexer
        while not self._leaving:
            self._skip_separators()
            if lexer.word in _ENDS or lexer.word in _BRANCHES or lexer.word in ("", "function"):
                return
            begin = lexer.start
            try:
                self._statement()
            except InvalidError as error:
                raise lexer.error(str(error)) from None
            except UnsupportedError as error:
                raise lexer.error(f"{error}, and this could change the data", max(begin, lexer.start)) from None

    def _statement(self) -> None:
        lexer = self._lexer
        begin = self._lexer.start
        if lexer.word == "[" and _NAME_LIST.match(lexer.source, begin):
            self._unpack(self._name_list())
        elif lexer.kind != "name":
            raise lexer.unexpected("a MATLAB statement")
        elif lexer.word in _BLOCKS:
            if lexer.word == "try":
                raise UnsupportedError("'try' blocks are not supported")
            with self._budget.nested():
                self._choice() if lexer.word in ("if", "switch") else self._loop()
            return
        elif lexer.word in ("return", "break", "continue"):
            self._leaving = lexer.advance()
        elif lexer.word in self._variables:
            self._assignment()
        elif lexer.accept("define_constants"):
            for names in columns.INDEX_FUNCTIONS.values():
                self._budget.spend(100 * len(names))
                self._variables.update({name: as_matrix(number) for name, number in names.items()})
        elif lexer.word in ("clear", "clearvars"):
            self._clear()
        elif lexer.word in _HARMLESS and not lexer.is_assigned:
            self._skip_statement(harmless=True)
        else:
            self._assignment()
        if not (lexer.at_statement_end or lexer.word in _ENDS):
            raise lexer.unexpected("the end of the statement")

    def _assignment(self) -> None:
        lexer = self._lexer
        begin = self._lexer.start
        path = [lexer.name()]
        while lexer.accept("."):
            path.append(lexer.name())
        if len(path) > MAX_NESTING:
            raise InvalidError(f"this is nested more than {MAX_NESTING} deep")
        if lexer.at_statement_end and path[0] in self._variables:  # it only shows the value
            return
        try:
            old = self._lookup(path)
            subscripts = self._evaluator.arguments(old) if lexer.word == "(" else None
            operator = lexer.advance() if lexer.word in ("+", "-", "*", "/") and lexer.is_assigned else ""
            if not lexer.accept("="):
                raise UnsupportedError(f"'{path[0]}' starts a statement that is not supported")
            value = self._evaluator.expression()
            if operator:  # Octave's +=
                value = self._math.binary(
                    operator, old if subscripts is None else self._math.select(old, subscripts), value
                )
            if subscripts is not None:
                value = self._math.replace(old, subscripts, value, in_place=self._unshared.get(tuple(path)) is old)
                self._unshared[tuple(path)] = value
                self._store(path, value)
                return
        except UnsupportedError as error:
            failed = lexer.start
            lexer.jump(begin)
            if self._holds_data(path) or "=" not in self._skip_statement(harmless=True):
                lexer.jump(failed)
                raise
            value = Unknown(f"{error} (line {lexer.line(begin)})")
        self._bind(path, value)

    def _bind(self, path: list[str], value: Value) -> None:
        """Set a variable to a value that may be, or may hold, another's."""
        self._budget.weigh(_with_field(None, path[1:], value))
        self._budget.spend(20 * len(self._unshared))
        if isinstance(value, dict | list):
            self._unshared.clear()
        elif isinstance(value, np.ndarray):
            self._unshared = {key: own for key, own in self._unshared.items() if not np.may_share_memory(own, value)}
        self._store(path, value)

    def _store(self, path: list[str], value: Value) -> None:
        self._variables[path[0]] = _with_field(self._variables.get(path[0]), path[1:], value)

    def _lookup(self, path: list[str]) -> Value:
        value: Value = self._variables
        for name in path:
            value = value.get(name, np.zeros((0, 0))) if isinstance(value, dict) else value
        return value

    def _holds_data(self, path: list[str]) -> bool:
        if len(path) == 1:
            return path[0] in (self._outputs or _DATA) or isinstance(self._variables.get(path[0]), dict)
        return path[1] in _DATA

    def _name_list(self) -> list[str]:
        lexer = self._lexer
        names = []
        lexer.expect("[")
        while not lexer.accept("]"):
            names.append("~" if lexer.accept("~") else lexer.name())
            lexer.accept(",")
        return names

    def _unpack(self, names: list[str]) -> None:
        """[PQ, PV, ...] = idx_bus, [rows, columns] = size(x), and their kin."""
        lexer = self._lexer
        lexer.expect("=")
        begin = lexer.start
        try:
            values = self._evaluator.results(len(names))
        except UnsupportedError as error:
            if any(self._holds_data([name]) for name in names):
                raise
            lexer.jump(begin)
            self._skip_statement(harmless=True)
            values = [Unknown(f"{error} (line {lexer.line(begin)})")] * len(names)
        for name, value in zip(names, values, strict=True):
            self._bind([name], value)

    def _clear(self) -> None:
        lexer = self._lexer
        begin = self._lexer.end
        self._skip_statement(harmless=True)
        text = re.sub(r"[%#].*", "", lexer.source[begin : lexer.start].decode(errors="replace"))
        if not re.fullmatch(r"""[\w\s*-]*|\s*\((\s*['"][\w*-]+['"]\s*,?)*\s*\)\s*""", text) or "-regexp" in text:
            raise UnsupportedError("this form of 'clear' is not supported")
        named, _, spared = (re.findall(r"[\w*-]+", part) for part in text.partition("-except"))
        named = ["*"] if not named or named[0].lstrip("-") in ("all", "variables") else named
        self._budget.spend(100 * len(self._variables) * len(named + spared))
        for name in list(self._variables):
            if any(fnmatchcase(name, each) for each in named) and not any(fnmatchcase(name, each) for each in spared):
                del self._variables[name]

    def _choice(self) -> None:
        """`if` or `switch`: follow the first branch that applies, and pass over the rest."""
        lexer = self._lexer
        opened = self._lexer.start
        kind = self._lexer.word
        taken = False
        subject = None
        if lexer.accept("switch"):
            subject = self._evaluator.expression()
            self._skip_separators()
        while lexer.word not in _ENDS:
            if lexer.word not in (("if", "elseif", "else") if kind == "if" else ("case", "otherwise")):
                raise lexer.error(f"this '{kind}' has no 'end'", opened)
            is_last = lexer.advance() in ("else", "otherwise")
            if not taken and (is_last or self._applies(subject)):
                taken = True
                self._block()
                if self._leaving == "return":
                    return
            self._skip_block()
        lexer.advance()

    def _applies(self, subject: Value) -> bool:
        value = self._evaluator.expression()
        if subject is None:
            return self._math.truth(value)
        rows = value if isinstance(value, list) else [value]
        options = [item for row in rows for item in (row if isinstance(row, list) else [row])]
        return any(np.array_equal(option, subject) for option in options if isinstance(option, str | np.ndarray))

    def _loop(self) -> None:
        lexer = self._lexer
        opened = self._lexer.start
        kind = self._lexer.advance()
        turns = self._while(lexer.start) if kind == "while" else self._for()
        counted = lexer.steps
        for _ in turns:
            self._block()
            if self._leaving == "return":
                return
            steps = lexer.steps - counted
            counted = lexer.steps
            lexer.steps = counted = counted - steps  # an outer loop need not pay for them again
            self._budget.repeat(steps + 5 + (lexer.start - opened) // _BYTES_PER_STEP)
            leaving = self._leaving
            self._leaving = None
            if leaving == "break":
                break
        self._skip_block()
        if lexer.word not in _ENDS:
            raise lexer.error(f"this '{kind}' has no 'end'", opened)
        lexer.advance()

    def _while(self, condition: int) -> Iterator[None]:
        while self._applies(None):
            yield
            self._lexer.jump(condition)

    def _for(self) -> Iterator[None]:
        lexer = self._lexer
        is_bracketed = lexer.accept("(")
        name = lexer.name()
        lexer.expect("=")
        values = self._math.numbers(self._evaluator.expression()).copy()
        if is_bracketed:
            lexer.expect(")")
        body = lexer.start
        for k in range(values.shape[1] if values.size else 0):
            lexer.jump(body)
            self._variables[name] = values[:, k : k + 1]
            yield

    def _skip_block(self) -> None:
        lexer = self._lexer
        depth = 0
        while True:
            self._skip_separators()
            if lexer.kind == "eof" or (depth == 0 and (lexer.word in _ENDS or lexer.word in _BRANCHES)):
                return
            depth += (lexer.word in _BLOCKS) - (lexer.word in _ENDS)
            if lexer.word in ("else", "otherwise", "try"):  # a statement may follow on the same line
                lexer.advance()
            else:
                self._skip_statement()

    def _skip_statement(self, harmless: bool = False) -> set[str]:
        """Pass over a statement, and return the words outside its brackets."""
        lexer = self._lexer
        begin = self._lexer.start
        depth = 0
        words = set()
        last = ""
        while depth > 0 or not lexer.at_statement_end:
            if lexer.kind == "eof":
                raise lexer.error("a bracket in this statement is never closed: is the file cut short?", begin)
            if harmless and lexer.word in _SIDE_EFFECTS:
                raise UnsupportedError(f"'{lexer.word}' is not supported")
            if depth == 0 and last not in ("", ".") and (lexer.word in _ENDS or lexer.word in _BLOCKS):
                break  # as in `if done break end`
            depth += (lexer.word in ("(", "[", "{")) - (lexer.word in (")", "]", "}"))
            if depth == 0:
                words.add(lexer.word)
            last = lexer.advance()
        return words

    def _skip_separators(self) -> None:
        while self._lexer.at_statement_end and self._lexer.kind != "eof":
            self._lexer.advance()


def _with_field(struct: Value, path: list[str], value: Value) -> Value:
    """A copy of `struct` with the field at `path` set: MATLAB's values are never shared."""
    if not path:
        return value
    if isinstance(struct, Unknown):
        return struct
    fields = struct if isinstance(struct, dict) else {}
    return fields | {path[0]: _with_field(fields.get(path[0]), path[1:], value)}
