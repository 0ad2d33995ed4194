"""A market study from the command line: on several ranks, and resumed."""

import numpy as np
import pandas as pd
import pytest

from dpdip._drivers.series.updates import Updater
from dpdip._reports import matpower
from tests.command import dpdip_command, dpdip_here
from tests.studies.market.test_inputs import HOURS, SPIN, grid

TABLES = ["cost_total", "gen_total", "limit_total", "price_parts", "product", "summary"]


@pytest.fixture
def command(tmp_path):
    (path := tmp_path / "grid.m").write_bytes(matpower.case_bytes(grid(), path))
    cycle = np.sin(np.arange(len(HOURS)))
    texts = {
        "loads": pd.DataFrame({"scale": 1 + 0.3 * cycle}, HOURS).to_csv(index_label="time"),
        "requirements": pd.DataFrame({"spin": 70 + 20 * cycle}, HOURS).to_csv(index_label="time"),
        "products": SPIN,
        "emissions": "fuel,co2_t_per_mwh\ncoal,1\ngas,0.4\n",
        "outages": "branch,start,end,mw\n2,,,25\n1,2030-03-01 09:00,2030-03-01 15:00,\n",
    }
    words = [path, "--carbon-price", 10, "--explain", 2]
    for name, text in texts.items():
        (tmp_path / f"{name}.csv").write_text(text)
        words += [f"--{name}", tmp_path / f"{name}.csv"]
    return words


def assert_same_tables(first, second):
    for name in TABLES:
        ours, theirs = (pd.read_csv(folder / f"{name}.csv") for folder in (first, second))
        columns = ["label", "objective"] if name == "summary" else ours.columns
        pd.testing.assert_frame_equal(ours[columns], theirs[columns], rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("more", [["--areas", 1], ["--areas", 2], ["--window", 5]], ids=str)
def test_two_ranks_give_the_tables_of_one(more, command, tmp_path):
    alone = dpdip_here(*command, "--csv", tmp_path / "one")
    assert [
        words for words in ("reserve shortage", "t of CO2", "dearest", "loads pay") if words not in alone.stdout
    ] == []
    assert dpdip_command(*command, *more, "--csv", tmp_path / "two", ranks=2).returncode == 0
    assert_same_tables(tmp_path / "one", tmp_path / "two")


def test_a_run_that_is_cut_short_resumes_to_the_same_books(command, tmp_path, monkeypatch):
    dpdip_here(*command, "--csv", tmp_path / "whole")
    resumed, solve = [*command, "--csv", tmp_path / "cut", "--resume"], Updater.update
    with monkeypatch.context() as patch:
        patch.setattr(Updater, "update", lambda *given: 1 / 0 if given[1].time.hour == 12 else solve(*given))
        assert dpdip_here(*resumed).returncode == 1
    assert "--carbon-price" in dpdip_here(*resumed, "--carbon-price", 11).stderr
    assert "done before" in dpdip_here(*resumed).stdout
    assert_same_tables(tmp_path / "whole", tmp_path / "cut")
