import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from dpdip._drivers.series.updates import Updater
from dpdip._reports import matpower
from tests.command import dpdip_here

HOURS = np.arange(1, 21)
SCALE, WIND = 1 + 0.4 * np.sin(HOURS), 60 + 40 * np.cos(HOURS)
SECURE = ["--contingencies", "all", "--overload-cost", 3, "--shed-cost", 8]


@pytest.fixture
def command(tmp_path):
    case = dpdip.load_case("case30") | {"genfuel": ["wind", "coal", "coal", "ng", "ng", "=oil"]}
    (path := tmp_path / "grid.m").write_bytes(matpower.case_bytes(case, path))
    pd.DataFrame({"label": HOURS, "scale": SCALE}).to_csv(tmp_path / "loads.csv", index=False)
    pd.DataFrame({"label": HOURS, "gen 1": WIND}).to_csv(tmp_path / "wind.csv", index=False)
    return [path, "--loads", tmp_path / "loads.csv", "--available", tmp_path / "wind.csv", "--hours", 0.5]


def read(folder):
    return {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}


@pytest.mark.parametrize("more", [[], ["--areas", 3, *SECURE], ["--window", 6, "--areas", 2, *SECURE]], ids=str)
def test_they_are_sums_over_the_large_tables(more, command, tmp_path):
    run = dpdip_here(*command, *more, "--csv", tmp_path / "all", "--plot", tmp_path / "all.svg")
    assert "curtailed MWh" in run.stdout and "coal" in (tmp_path / "all.svg").read_text()
    tables, buses = read(tmp_path / "all"), dpdip.load_case("case30")["bus"]
    is_solved = (tables["summary"]["status"] == "optimal").to_numpy()
    assert is_solved.all() == bool(more)

    def series(table, column):
        values = tables[table].get(column, 0 * tables[table]["label"])
        return values.to_numpy().reshape(len(HOURS), -1)[is_solved]

    gen, branch, area = (tables[f"{name}_total"] for name in ("gen", "branch", "area"))
    mw, price, shadow = series("gen", "p_mw"), series("bus", "lmp"), series("branch", "shadow_price")
    at = series("gen", "bus")[0] - 1
    assert gen["fuel"].tolist()[::5] == ["wind", "'=oil"]
    assert gen["energy_mwh"].values == approx(0.5 * mw.sum(axis=0))
    assert gen["curtailed_mwh"].values == approx([0.5 * (WIND[is_solved] - mw[:, 0]).sum(), 0, 0, 0, 0, 0], abs=1e-4)
    assert gen["revenue"].values == approx(0.5 * (mw * price[:, at]).sum(axis=0))
    relief = 3 * branch["overload_mwh"].sum() + 8 * area["shed_mwh"].sum()
    assert gen["cost"].sum() + relief == approx(0.5 * tables["summary"]["objective"].sum())
    for each in tables["security"].itertuples() if more else ():
        shadow[each.label - 1, each.branch - 1] += each.shadow_price
    assert branch["hours_binding"].values == approx(0.5 * (shadow > 1e-3).sum(axis=0))
    carried = series("branch", "rating_mw") + series("branch", "overload_mw")
    assert branch["congestion_rent"].values == approx(0.5 * (shadow * carried).sum(axis=0), abs=0.1)
    assert tables["limit_total"].query("kind != 'moves'")["rent"].sum() == approx(branch["congestion_rent"].sum())
    assert branch["overload_mwh"].values == approx(0.5 * series("branch", "overload_mw").sum(axis=0))
    load, within = SCALE[is_solved, None] * buses[:, 2], buses[:, 6, None] == [1, 2, 3]
    assert area["load_mwh"].values == approx(0.5 * load.sum(axis=0) @ within)
    assert area["generation_mwh"].values == approx(gen["energy_mwh"].values @ within[at])
    assert area["lmp_mean"].values == approx((load * price).sum(axis=0) @ within / (load.sum(axis=0) @ within))


def test_they_need_no_other_table_and_survive_a_resume(command, tmp_path, monkeypatch):
    dpdip_here(*command, "--csv", tmp_path / "all")
    alone, solve = (
        ["--csv", tmp_path / "few", "--tables", "gen_total,branch_total,area_total", "--resume"],
        Updater.update,
    )
    with monkeypatch.context() as patch:
        patch.setattr(Updater, "update", lambda *given: 1 / 0 if given[1].label == "12" else solve(*given))
        assert dpdip_here(*command, *alone).returncode == 1
    assert "(8 of them done before)" in dpdip_here(*command, *alone).stdout
    few, everything = read(tmp_path / "few"), read(tmp_path / "all")
    assert sorted(few) == ["area_total", "branch_total", "gen_total"]
    for name, table in few.items():
        pd.testing.assert_frame_equal(table, everything[name], rtol=1e-5, atol=1e-3)


def test_a_price_that_is_only_noise_is_0():
    result = dpdip.solve("case30")
    assert not result.branch["shadow_price"].any() and not result.bus["lmp_congestion"].any()
    assert result.branch["rating_mw"].tolist() == dpdip.load_case("case30")["branch"][:, 5].tolist()
