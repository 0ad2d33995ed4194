import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dpdip
from dpdip import CaseError
from dpdip._readers import text as text_module
from dpdip._readers.matlab.budget import Budget
from dpdip._readers.matlab.files import read_struct
from dpdip._readers.matlab.functions import Functions
from dpdip._readers.matlab.values import Arithmetic
from tests.samples import ENCODINGS, THREE, THREE_COST, THREE_TEXT

END = THREE_TEXT.count("\n") + 1  # the number of a line added at the end


def value_of(expression):
    return read_struct(f"function s = f\ns.w = 1; v = [4 5; 6 7];\ns.x = {expression};")[0]["x"].tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2, 1 - 2, 1-2]", [[1, -2, -1, -1]]),
        ("[50/4 12/sqrt(4)\n -2^2 2^-1]", [[12.5, 6], [-4, 0.5]]),
        ("[1e3 1D2 .5 5. -Inf]", [[1000, 100, 0.5, 5, -np.inf]]),
        ("[1 2 ... so on\n 3 % remark ]\n 4, 5, 6]", [[1, 2, 3], [4, 5, 6]]),
        ("[1 2\n% a\n  # b\n%{\n3 4\n%}\n% c\n% d\n5 6]", [[1, 2], [5, 6]]),
        ("[1 2\n%{\n3 4\n%}\n5 6]", [[1, 2], [5, 6]]),
        ("v(end, :)' .* [2; 3]", [[12], [21]]),
        ("v(v > 5)", [[6], [7]]),
        ("1:2:6", [[1, 3, 5]]),
        ("sin(acos(0.6))", [[approx(0.8)]]),
        ("repmat([1 2], 2, 2)", [[1, 2, 1, 2]] * 2),
        ("v * [1; 10]", [[54], [76]]),
        ("[sum(v); max(v); min(v, [], 2)'; mean(v)]", [[10, 12], [6, 7], [4, 6], [5, 6]]),
        ("[sum(v(:)) max(v(1, :), 4.5) any(v(:) > 6) mod(-1, 3) numel(v)]", [[22, 4.5, 5, 1, 2, 4]]),
        ("reshape(1:6, [], 3)", [[1, 3, 5], [2, 4, 6]]),
        ("[zeros(size(v)) ones(2) eye(2)]", [[0, 0, 1, 1, 1, 0], [0, 0, 1, 1, 0, 1]]),
        ("[sort([3 1 2], 'descend') unique([2 2 1]) setdiff(1:3, 2) cumsum(1:2)]", [[3, 2, 1, 1, 2, 1, 3, 1, 3]]),
        ("ismember(v, [5 6])", [[0, 1], [1, 0]]),
        ("kron([1 2], [1; 1])", [[1, 2], [1, 2]]),
        ("isfield(s, 'y') && s.y > 1", [[0]]),
        ("sparse([1 1], [2 2], [3 4], 1, 3)", [[0, 7, 0]]),
    ],
)
def test_expressions_mean_what_they_do_in_matlab(expression, expected):
    assert value_of(expression) == expected


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("x = []; for k = 1:3, x = [x; k]; end", [[1], [2], [3]]),
        ("for k = 1:5\n if k == 2, continue; end\n if k == 4, break, end\n x(k) = k;\nend", [[1, 0, 3]]),
        ("x = 0; for i = 1:3, for (j = i:3) x = x + 1; end, end, for k = [], x = 9; end", [[6]]),
        ("x = 1; while x < 50, x = 3 * x; end", [[81]]),
        ("x = [1 2]; x(1) = 5; y = x; x(2) = 6; x = [x y];", [[5, 6, 5, 2]]),
        ("t.a = [1 2]; t.a(1) = 5; u = t; t.a(2) = 6; x = u.a;", [[5, 2]]),
        ("x = 1:3; x(2) = 2; for k = x, x(3) = 0; last = k; end, x(end + 1) = last; x(1) = [];", [[2, 0, 3]]),
        ("[r, c] = size(ones(2, 3)); [m, at] = max([4 9 2]); x = [r c m at];", [[2, 3, 9, 2]]),
        ("x = []; x(end + 1, :) = [1 2]; x(end + 1, :) = [3 4];", [[1, 2], [3, 4]]),
        ("pi = 1; y = 2; clear pi; x = [round(pi) y];", [[3, 2]]),
        ("switch 'b', case {'a', 'b'}, x = 1; otherwise x = 2; end", [[1]]),
    ],
)
def test_statements_mean_what_they_do_in_matlab(program, expected):
    assert read_struct(f"function s = f\n{program}\ns.x = x;")[0]["x"].tolist() == expected


def test_a_loop_over_every_bus_of_a_large_case(write):
    program = "mpc = loadcase('case2869pegase');\nfor i = 1:size(mpc.bus, 1)\n mpc.bus(i, 3) = 2 * mpc.bus(i, 3);\nend"
    doubled, usual = (dpdip.load_case(case)["bus"][:, 2] for case in (write("loop.m", program), "case2869pegase"))
    assert (doubled == 2 * usual).all()


def test_a_case_derived_from_a_library_or_from_the_file_beside_it(write):
    write("more.m", "function mpc = more\nmpc = loadcase('case9');\nmpc.bus(:, 3) = 1.1 * mpc.bus(:, 3);")
    assert dpdip.solve(write("same.m", "clear; clc;\nmpc = more;")).objective == approx(6007.6118)


def test_chains_of_cases_end(write):
    with pytest.raises(CaseError, match="loads itself"):
        dpdip.load_case(write("ring.m", "mpc = loadcase('ring');"))
    for k in range(60):
        last = write(f"link{k + 1}.m", f"mpc = loadcase('link{k}');")
    with pytest.raises(CaseError, match="nested more than 40 deep"):
        dpdip.load_case(last)
    with pytest.raises(CaseError, match="no case 'link0'"):
        dpdip.load_case(last.with_name("link3.m"))


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5), st.sampled_from(["r", ".3f", ".9f", ".5e", "g"]))
def test_the_bulk_reader_rounds_as_python_does(numbers, style):
    words = [repr(number) if style == "r" else format(number, style) for number in numbers]
    assert value_of("[" + (" ".join(words) + "\n") * 3 + "]") == [list(map(float, words))] * 3


def test_trailing_unit_conversions_are_applied(write):
    conversions = """
        [PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, BASE_KV] = idx_bus;
        Vbase = mpc.bus(1, BASE_KV) * 1e3;
        mpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) / (Vbase^2 / 1e8);
        if 0
            mpc.bus(:, PD) = some_function(mpc);
        else
            mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
        end
        mpc.remark = datestr(now);
        disp('done')
    """
    case = dpdip.load_case(write("kw.m", THREE_TEXT + conversions))
    assert (case["bus"][2, 2], case["branch"][0, 3]) == (0.15, approx(0.1 / 529))


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = rand(3, 1);",
        "for k = 1:3, mpc.bus(k, 3) = randn; end",
        "eval('mpc.baseMVA = 1');",
        "x = system('touch made');",
        "some_script",
        "k = unknown(1); mpc.baseMVA = k;",
        "!touch made",
    ],
)
def test_a_statement_that_could_change_the_data_is_refused_by_line(write, statement):
    with pytest.raises(CaseError, match=f"odd.m: line {END}: "):
        dpdip.load_case(write("odd.m", THREE_TEXT + statement))


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("mpc", "grid"),
        lambda text: text.replace(";\n", "\n").replace("\t0", ", 0"),
        lambda text: text.split("\n", 1)[1],
        lambda text: text + "end\n",
        lambda text: (
            text.replace("mpc = ", "[baseMVA, bus, gen, branch, areas, gencost] = ")
            .replace("mpc.", "")
            .replace("\t-360\t360", "")
        ),
    ],
    ids=["another struct", "commas", "a script", "a closing end", "version 1"],
)
def test_other_ways_to_write_a_case(write, rewrite):
    assert dpdip.solve(write("other.m", rewrite(THREE_TEXT))).objective == approx(THREE_COST)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, newline):
    case = dpdip.load_case(write("saved.m", THREE_TEXT.replace("\n", newline).encode(encoding)))
    assert case["bus_name"] == ["Zürich", "Genève", "O'Hare"]
    assert (case["branch"] == dpdip.load_case(THREE)["branch"]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (THREE_TEXT.replace("\t150\t0", "\t150"), "line 8: row 3 has 12 columns, but row 1 has 13"),
        (THREE_TEXT[: THREE_TEXT.index("\t85")], "line 14: the table that opens here is never closed"),
        (THREE_TEXT + "x = " + "(" * 5000, f"line {END}: this is nested more than 40 deep"),
        (THREE_TEXT + "x = zeros(1e9, 1e9);", "far more numbers"),
        (THREE_TEXT + "mpc.bus(2e9, 1) = 1;", "far more numbers"),
        (THREE_TEXT + "x = 1;" + "x = [x x];" * 60, "far more numbers"),
        (THREE_TEXT + "while 1, end", "loops run far longer"),
        (THREE_TEXT + "for i = 1:1e4, for j = 1:1e4, end, end", "loops run far longer"),
        (THREE_TEXT + "x = repmat(1:1e4, 1e4, 1e4);", "far more numbers"),
        (THREE_TEXT + "x = ones(1e5, 1) * ones(1, 1e5);", "far more numbers"),
        (THREE_TEXT + "x = {1}; for k = 1:99, x = {x}; end", "nested more than 40 deep"),
        ("", "bad.m: "),
        ("\x00\x01\x02 binary", "bad.m: line 1"),
    ],
    ids=range(13),
)
def test_a_damaged_or_excessive_file_is_refused(write, text, message):
    with pytest.raises(CaseError, match=message):
        dpdip.load_case(write("bad.m", text))


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.m", "wb") as file:
        file.truncate(text_module.MAX_FILE_BYTES + 1)
    with pytest.raises(CaseError, match="the limit is 1,073,741,824"):
        dpdip.load_case(tmp_path / "huge.m")


WORDS = [
    *"[]{}();,:=.'\"%\n+-*/^~&|<@\\ ", "...", "%{\n", "\n%}\n", "end", "if ", "else", "elseif ", "function ", "return",
    "mpc", "mpc.bus", "mpc.gen", "mpc.gencost", "mpc.baseMVA", "mpc.version", "x", "0", "1", "2", "-1", "1e308",
    "1e-320", "NaN", "Inf", "'a'", "{1}", "[]", "(:, 1)", "(1, :)", "(end)", "idx_bus", "size", "zeros", "find",
    "sqrt", "\xe9", "\x00", "for k = 1:3, ", "while x ", "break", "continue", "switch ", "case ", "clear ", "&&", "k",
    "loadcase('case9')", "repmat(", "sum(", "max(", "[x, k] = ", "(k) = ",
]  # fmt: skip
EDITS = st.lists(
    st.tuples(st.integers(0, 400), st.integers(0, 3), st.lists(st.sampled_from(WORDS), max_size=7)), max_size=3
)


def mutated(edits):
    tokens = re.findall(r"[\w.]+|.", THREE_TEXT, re.DOTALL)
    for at, removed, words in edits:
        tokens[at : at + removed] = words
    return "".join(tokens)


@settings(max_examples=1500)
@given(st.one_of(EDITS.map(mutated).map(str.encode), st.binary()))
def test_any_file_gives_a_case_or_a_case_error(tmp_path, content):
    (tmp_path / "fuzz.m").write_bytes(content)
    with contextlib.suppress(CaseError):
        assert dpdip.load_case(tmp_path / "fuzz.m")["bus"].shape[1] >= 13


ARGUMENTS = ["v", "[]", "0", "2", "-1", "0.5", "1e9", "NaN", "Inf", "'a'", "{1}", "s", "1:3", "(1:3)'", "v > 5", ":"]


@settings(max_examples=2500)
@given(
    st.sampled_from(sorted(Functions(Arithmetic(Budget()))._table)), st.lists(st.sampled_from(ARGUMENTS), max_size=4)
)
def test_any_call_gives_a_value_or_a_case_error(name, arguments):
    with contextlib.suppress(CaseError):
        case, _ = read_struct(f"function s = f\ns.w = 1; v = [4 5; 6 7];\ns.bus = {name}({', '.join(arguments)});")
        assert getattr(case["bus"], "ndim", 2) == 2
