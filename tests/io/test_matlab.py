import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dpdip
from dpdip import CaseError
from dpdip._io import text as text_module
from dpdip._io.matlab.statements import read_struct
from tests.samples import ENCODINGS, THREE, THREE_COST, THREE_TEXT

END = THREE_TEXT.count("\n") + 1  # the number of a line added at the end


def value_of(expression):
    return read_struct(f"function s = f\nv = [4 5; 6 7];\ns.x = {expression};")["x"].tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2, 1 - 2, 1-2]", [[1, -2, -1, -1]]),
        ("[50/4 12/sqrt(4)\n -2^2 2^-1]", [[12.5, 6], [-4, 0.5]]),
        ("[1e3 1D2 .5 5. -Inf]", [[1000, 100, 0.5, 5, -np.inf]]),
        ("[1 2 ... so on\n 3 % remark ]\n 4, 5, 6]", [[1, 2, 3], [4, 5, 6]]),
        ("[1 2\n%{\n3 4\n%}\n5 6]", [[1, 2], [5, 6]]),
        ("v(end, :)' .* [2; 3]", [[12], [21]]),
        ("v(v > 5)", [[6], [7]]),
        ("1:2:6", [[1, 3, 5]]),
        ("sin(acos(0.6))", [[approx(0.8)]]),
    ],
)
def test_expressions_mean_what_they_do_in_matlab(expression, expected):
    assert value_of(expression) == expected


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
        "for k = 1:3, mpc.bus(k, 3) = 1; end",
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
        ("", "bad.m: "),
        ("\x00\x01\x02 binary", "bad.m: line 1"),
    ],
    ids=range(8),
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
    "sqrt", "\xe9", "\x00",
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
