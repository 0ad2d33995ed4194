"""Why a case has no optimum, in words."""

from typing import Any

from dpdip._results.result import Result

_LIMITS = {
    "rate_a": "rating of branch", "angmin": "ANGMIN of branch", "angmax": "ANGMAX of branch",
    "pmin": "PMIN of generator", "pmax": "PMAX of generator",
    "dcline_pmin": "PMIN of DC line", "dcline_pmax": "PMAX of DC line",
    "no_pmin": "generator without PMIN", "no_pmax": "generator without PMAX",
    "branch": "branch", "reference": "reference angle",
    "moves": "generators' room to move",
    "outage": "rating of branch", "interface": "limit of interface", "constraint": "user's constraint",
    "reserve": "requirement of reserve zone", "product": "requirement of product",
    "ramp": "ramp limit of generator", "ramp_up": "ramp up of generator", "ramp_down": "ramp down of generator",
    "dcline_ramp": "ramp limit of DC line",
    "dcline_ramp_up": "ramp up of DC line", "dcline_ramp_down": "ramp down of DC line",
    "charge": "charging power of storage unit", "discharge": "discharging power of storage unit",
    "energy": "energy of storage unit", "energy_min": "empty storage unit", "energy_max": "full storage unit",
}  # fmt: skip


def limit_name(limit: dict[str, Any]) -> str:
    after = f" after the loss of {limit['outage_of']}" if "outage" in limit else ""
    short = f", {limit['short_mw']:.6g} MW short" if limit["kind"] == "moves" else ""
    return f"{_LIMITS[limit['kind']]} {limit.get('name', limit.get('row', ''))}".strip() + after + short


def limit_place(limit: dict[str, Any]) -> str:
    return (
        " to ".join(str(limit.get(f"{key}_name", limit[key])) for key in ("bus", "from", "to") if key in limit) or "-"
    )


def relief_text(limit: dict[str, Any]) -> str:
    unit = "degree" if limit["kind"].startswith("ang") else "MWh" if limit["kind"].startswith("energy") else "MW"
    return f"{limit['relief']:.3g} MW per {unit}"


def island_text(island: dict[str, Any]) -> str:
    return (
        f"the island of bus {island.get('name', island['lowest_bus'])} ({island['buses']:,} buses) "
        f"has {island['load_mw']:.6g} MW of load, "
        f"and can be given {island['least_supply_mw']:.6g} to {island['most_supply_mw']:.6g} MW"
    )


def explain(result: Result, most: int = 5) -> str:
    """The status and its weightiest causes, on one line."""
    diagnosis = result.diagnosis or {}
    parts = [
        f"{result.status.replace('_', ' ')}: {result.message}",
        *map(island_text, diagnosis.get("islands", [])[:most]),
    ]
    if limits := diagnosis.get("limits"):
        parts.append(
            "at fault: " + ", ".join(f"{limit_name(each)} (bus {limit_place(each)})" for each in limits[:most])
        )
    return "; ".join(parts)


def cause_of(status: str, diagnosis: dict[str, Any] | None, buses: int) -> str:
    """The same words for scenarios that fail in the same way, in a grid of so many `buses`."""
    if not diagnosis or status != "infeasible":
        return status.replace("_", " ")
    if islands := diagnosis["islands"]:
        is_short = islands[0]["load_mw"] > islands[0]["most_supply_mw"]
        where = "" if 2 * islands[0]["buses"] > buses else f" in the island of bus {islands[0]['lowest_bus']}"
        return (
            "more load than all units give at PMAX" if is_short else "less load than all units give at PMIN"
        ) + where
    if diagnosis["least_imbalance_mw"] is None:
        return "limits that contradict each other"
    lines = [limit for limit in diagnosis["limits"] if "bus" not in limit]
    if lines and lines[0]["kind"] == "moves":
        return f"too little room to move after the loss of {lines[0]['outage_of']}"
    return f"the {limit_name(lines[0])} (bus {limit_place(lines[0])})" if lines else "the generators' limits"
