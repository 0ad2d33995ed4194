"""Why a case has no optimum, in words."""

from typing import Any

from dpdip._report.result import Result

_LIMITS = {
    "rate_a": "rating of branch", "angmin": "ANGMIN of branch", "angmax": "ANGMAX of branch",
    "pmin": "PMIN of generator", "pmax": "PMAX of generator",
    "dcline_pmin": "PMIN of DC line", "dcline_pmax": "PMAX of DC line",
    "no_pmin": "generator without PMIN", "no_pmax": "generator without PMAX",
    "branch": "branch", "reference": "reference angle",
}  # fmt: skip


def limit_name(limit: dict[str, Any]) -> str:
    return f"{_LIMITS[limit['kind']]} {limit.get('row', '')}".strip()


def limit_place(limit: dict[str, Any]) -> str:
    return f"{limit['from']} to {limit['to']}" if "from" in limit else str(limit["bus"])


def island_text(island: dict[str, Any]) -> str:
    return (
        f"the island of bus {island['lowest_bus']} ({island['buses']:,} buses) has {island['load_mw']:.6g} MW of load, "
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
