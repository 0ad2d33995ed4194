import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dpdip
from dpdip import CaseError
from tests.grids import piecewise, polynomial
from tests.samples import THREE, THREE_COST


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("bus", 2, 0, 1, "bus row 3: bus 1 is a duplicate of row 1"),
        ("bus", 2, 0, 2.5, "bus row 3: the bus number 2.5 is not a whole number"),
        ("bus", 0, 1, 7, "bus row 1: BUS_TYPE is 7"),
        ("bus", 1, 2, np.nan, "bus row 2: PD is NaN"),
        ("gen", 1, 0, 44, "gen row 2: bus 44 is not in the bus table"),
        ("gen", 0, 9, 250, r"gen row 1: PMIN \(250\) is above PMAX \(200\)"),
        ("gen", 0, 8, np.nan, "gen row 1: PMAX is NaN"),
        ("branch", 1, 1, 44, "branch row 2: bus 44 is not in the bus table"),
        ("branch", 0, 1, 1, "branch row 1: it joins bus 1 to itself"),
        ("branch", 2, 3, np.inf, "branch row 3: BR_X is inf"),
        ("branch", 2, 5, -5, "branch row 3: RATE_A is -5"),
        ("branch", 2, 11, np.nan, "branch row 3: ANGMIN is NaN"),
        ("gencost", 1, 0, 3, "gencost row 2: MODEL is 3"),
        ("gencost", 1, 3, 9, "gencost row 2: NCOST = 9 calls for 9 numbers"),
        ("gencost", 1, 4, np.nan, "gencost row 2: a cost is NaN"),
    ],
)
def test_a_bad_entry_is_named_by_table_and_row(table, row, column, value, message):
    case = dpdip.load_case(THREE)
    case[table][row, column] = value
    with pytest.raises(CaseError, match=message):
        dpdip.solve(case)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gencost": [polynomial(0, 0, 1, 0), polynomial(1, 0, 1, 0)]}, "gencost row 2: the cost is cubic"),
        ({"gencost": [polynomial(-1, 1, 0)] * 2}, "gencost row 1: the cost is concave"),
        ({"gencost": [piecewise((5, 0), (5, 9))] * 2}, "gencost row 1: .* rising MW"),
        ({"gencost": [polynomial(1, 0)] * 3}, "3 rows for 2 generators"),
        ({"gencost": []}, "no generator costs"),
        ({"gen": [[1] * 10, [1] * 9]}, "gen row 2 has 9 columns, but row 1 has 10"),
        ({"gen": [[1] * 9]}, "9 columns, and needs at least 10"),
        ({"bus": "text"}, "bus is not a table"),
        ({"baseMVA": 0}, "baseMVA is 0"),
        ({"A": np.eye(2)}, "adds constraints"),
    ],
)
def test_a_bad_table_is_named(changes, message):
    with pytest.raises(CaseError, match=message):
        dpdip.solve(dpdip.load_case(THREE) | changes)


EXTREMES = [0, -1, 1, 2, 3, 4, 1e-320, 1e-300, 1e-15, 1e15, 1e300, -1e300, np.inf, -np.inf, np.nan]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=250)
@example([("branch", 8, 1e-300)], {})
@given(
    st.lists(
        st.tuples(st.sampled_from(["bus", "gen", "branch", "gencost"]), st.integers(0, 38), st.sampled_from(EXTREMES)),
        max_size=3,
    ),
    st.sampled_from([{}, {"areas": 2}, {"formulation": "paper"}, {"formulation": "paper", "areas": 2}]),
)
def test_any_numbers_give_a_status_or_a_case_error(edits, options):
    case = dpdip.load_case(THREE)
    for table, place, value in edits:
        case[table].flat[place % case[table].size] = value
    try:
        result = dpdip.solve(case, max_iter=40, **options)
    except CaseError as error:
        assert str(error).startswith(("the case: ", "branch row"))
    else:
        assert (result.status == "optimal") == (result.objective is not None and np.isfinite(result.objective))


@pytest.mark.parametrize(
    ("table", "place", "value", "words"),
    [
        ("bus", (2, 1), 0, "bus row 3: BUS_TYPE is 0"),
        ("branch", (0, 5), np.nan, "branch row 1: RATE_A is NaN"),
        ("branch", (0, 11), 0, "is none in PYPOWER"),
    ],
)
def test_sloppy_data_whose_meaning_is_plain_gets_a_warning(table, place, value, words):
    case = dpdip.load_case(THREE)
    case[table][place] = value
    with pytest.warns(UserWarning, match=words):
        assert dpdip.solve(case).objective == pytest.approx(THREE_COST)


def test_a_repeated_or_reversed_cost_point_gets_a_warning():
    costs = [piecewise((200, 2000), (100, 1000), (0, 0)), piecewise((0, 0), (200, 6000), (200, 6000))]
    with pytest.warns(UserWarning, match=r"piecewise costs \(2\) repeat"):
        assert dpdip.solve(dpdip.load_case(THREE) | {"gencost": costs}).objective == pytest.approx(THREE_COST)


@pytest.mark.parametrize("field", ["storage", "if", "reserves", "softlims"])
def test_what_is_left_out_is_named(field):
    with pytest.warns(UserWarning, match=f"'{field}'"):
        dpdip.solve(dpdip.load_case(THREE) | {field: {"map": np.ones((1, 2))}})
    assert dpdip.solve(dpdip.load_case(THREE) | {field: np.zeros((0, 17))}).warnings == []
