"""A network whose optimum can be worked out by hand."""

import logging

import pandas as pd
import pypsa
import pytest

quietly = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:PyPSA")
logging.getLogger("pypsa").setLevel(logging.ERROR)
logging.getLogger("linopy").setLevel(logging.ERROR)
QUIET = {"log_to_console": False, "include_objective_constant": False}
COST = 160 * 130 + 100 * 10 + 2 * 120 * 40


def town(tonnes=120.0):
    """The cap leaves gas 120 MW over the three snapshots: 100 in the calm one, and 20 beside 160 MW of wind.

    Another tonne lets gas give 1 MW more for 2 hours, at 80 $, and saves 2 MW of wind, at 260 $. So it is worth 180 $.
    """
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=3, freq="2h"))
    n.snapshot_weightings.loc[:, :] = 2.0
    n.add("Carrier", ["AC", "gas", "wind"], co2_emissions=[0, 0.5, 0])
    n.add("Bus", ["town", "hill"])
    n.add("Line", "spur", bus0="hill", bus1="town", x=0.1, r=0.01, s_nom=500)
    n.add("Load", "homes", bus="town", p_set=100.0)
    n.add("Generator", "gas", bus="town", carrier="gas", p_nom_extendable=True, capital_cost=10, marginal_cost=40)
    n.add(
        "Generator", "wind", bus="hill", carrier="wind", p_nom_extendable=True, capital_cost=130, p_max_pu=[1, 0.5, 0]
    )
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=tonnes)
    return n
