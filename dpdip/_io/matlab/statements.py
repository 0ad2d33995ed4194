"""Follows a case file's statements, and refuses any that it does not know and that could change the data."""

import re
from typing import Any

import numpy as np

from dpdip._grid import columns
from dpdip._io.matlab.expressions import MAX_NESTING, Evaluator
from dpdip._io.matlab.lexer import Lexer
from dpdip._io.matlab.values import InvalidError, Unknown, UnsupportedError, Value

_DATA = ("version", "baseMVA", *columns.TABLES, *columns.USER_EXTENSIONS)
_ONLY_PRINT = {"disp", "display", "fprintf", "warning", "format", "clc", "tic", "toc"}
# These reach variables without naming them, or leave MATLAB altogether.
_SIDE_EFFECTS = {"eval", "evalc", "evalin", "assignin", "feval", "load", "run", "system", "unix", "dos"}
_BLOCKS = {"if", "for", "parfor", "while", "switch", "try"}
_ENDS = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"}
_NAME_LIST = re.compile(rb"\[(?:[\w\s,~.]|%[^\n]*\n)*\]\s*=(?!=)")


def read_struct(text: str) -> dict[str, Any]:
    """The case that the file would return: its fields, as matrices, strings and lists."""
    with np.errstate(all="ignore"):
        return _Interpreter(text).run()


class _Interpreter:
    def __init__(self, text: str) -> None:
        self._lexer = Lexer(text)
        self._variables: dict[str, Value] = {}
        self._evaluator = Evaluator(self._lexer, self._variables)
        self._outputs: list[str] = []
        self._returned = False

    def run(self) -> dict[str, Any]:
        lexer = self._lexer
        self._skip_separators()
        is_function = lexer.accept("function")
        if is_function:
            self._outputs = self._name_list() if lexer.word == "[" else [lexer.name()]
            self._skip_statement()
        self._block()
        if not (self._returned or lexer.word in ("", "function") or (is_function and lexer.word in _ENDS)):
            raise lexer.error(f"this '{lexer.word}' belongs to no block")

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
                raise lexer.error(f"cannot work out '{name}': {case[name].reason}")
        return case

    def _block(self) -> None:
        """Follow statements up to a word that ends the block."""
        lexer = self._lexer
        while not self._returned:
            self._skip_separators()
            if lexer.word in _ENDS or lexer.word in ("", "else", "elseif", "function"):
                return
            begin = lexer.start
            try:
                self._statement()
            except InvalidError as error:
                raise lexer.error(str(error)) from None
            except UnsupportedError as error:
                raise lexer.error(f"{error}, and this could change the data", max(begin, lexer.start)) from None

    def _statement(self) -> None:
        lexer, begin = self._lexer, self._lexer.start
        if lexer.word == "[" and _NAME_LIST.match(lexer.source, begin):
            self._unpack(self._name_list())
        elif lexer.kind != "name":
            raise lexer.unexpected("a MATLAB statement")
        elif lexer.word == "if":
            self._conditional()
            return
        elif lexer.word in _BLOCKS:
            raise UnsupportedError(f"'{lexer.word}' blocks are not supported")
        elif lexer.accept("return"):
            self._returned = True
        elif lexer.accept("define_constants"):
            for names in columns.INDEX_FUNCTIONS.values():
                self._variables.update({name: np.array([[float(n)]]) for name, n in names.items()})
        elif lexer.word in _ONLY_PRINT and lexer.word not in self._variables:
            self._skip_statement(harmless=True)
        else:
            self._assignment()
        if not lexer.at_statement_end:
            raise lexer.unexpected("the end of the statement")

    def _assignment(self) -> None:
        lexer, begin = self._lexer, self._lexer.start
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
            if not lexer.accept("="):
                raise UnsupportedError(f"'{path[0]}' starts a statement that is not supported")
            value = self._evaluator.expression()
            if subscripts is not None:
                value = self._evaluator.arithmetic.replace(old, subscripts, value)
        except UnsupportedError as error:
            failed = lexer.start
            lexer.jump(begin)
            if self._holds_data(path) or "=" not in self._skip_statement(harmless=True):
                lexer.jump(failed)
                raise
            value = Unknown(f"{error} (line {lexer.line(begin)})")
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
        lexer, names = self._lexer, []
        lexer.expect("[")
        while not lexer.accept("]"):
            names.append("~" if lexer.accept("~") else lexer.name())
            lexer.accept(",")
        return names

    def _unpack(self, names: list[str]) -> None:
        """[PQ, PV, ...] = idx_bus, and its kin."""
        lexer = self._lexer
        lexer.expect("=")
        function = lexer.word
        numbers = list(columns.INDEX_FUNCTIONS.get(function, {}).values())
        if len(names) <= len(numbers):
            lexer.advance()
            if lexer.accept("("):
                lexer.expect(")")
            self._variables.update({name: np.array([[float(n)]]) for name, n in zip(names, numbers, strict=False)})
            return
        reason = f"several results of '{function}' are not supported"
        if any(self._holds_data([name]) for name in names):
            raise UnsupportedError(reason)
        self._variables.update(dict.fromkeys(names, Unknown(f"{reason} (line {lexer.line(lexer.start)})")))
        self._skip_statement(harmless=True)

    def _conditional(self) -> None:
        lexer, opened, taken = self._lexer, self._lexer.start, False
        with self._evaluator.nested():
            while lexer.word not in _ENDS and not self._returned:
                if lexer.word not in ("if", "elseif", "else"):
                    raise lexer.error("this 'if' has no 'end'", opened)
                if (lexer.advance() == "else" or self._condition(skip=taken)) and not taken:
                    taken = True
                    self._block()
                else:
                    self._skip_block()
        lexer.advance()

    def _condition(self, skip: bool) -> bool:
        if skip:
            self._skip_statement()
            return False
        value = self._evaluator.arithmetic.numbers(self._evaluator.expression())
        return bool(value.size and value.all())

    def _skip_block(self) -> None:
        lexer, depth = self._lexer, 0
        while True:
            self._skip_separators()
            if lexer.kind == "eof" or (depth == 0 and (lexer.word in _ENDS or lexer.word in ("else", "elseif"))):
                return
            depth += (lexer.word in _BLOCKS) - (lexer.word in _ENDS)
            self._skip_statement()

    def _skip_statement(self, harmless: bool = False) -> set[str]:
        """Pass over a statement, and return the words outside its brackets."""
        lexer, begin, depth, words = self._lexer, self._lexer.start, 0, set()
        while depth > 0 or not lexer.at_statement_end:
            if lexer.kind == "eof":
                raise lexer.error("a bracket in this statement is never closed: is the file cut short?", begin)
            if harmless and lexer.word in _SIDE_EFFECTS:
                raise UnsupportedError(f"'{lexer.word}' is not supported")
            depth += (lexer.word in ("(", "[", "{")) - (lexer.word in (")", "]", "}"))
            if depth == 0:
                words.add(lexer.word)
            lexer.advance()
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
