"""What is built, by carrier, and how that is shown on the terminal."""

from typing import Any, NamedTuple

import numpy as np

from dpdip._arrays import Columns, Floats
from dpdip._studies.horizon.schedule import Schedule
from dpdip._writers.terminal import Terminal, printable

_UNITS = {"Store": "MWh"}
_MOST_ROWS = 24


class Built(NamedTuple):
    component: str
    carrier: str
    unit: str
    existing: float
    optimal: float
    cost: float


def by_carrier(capacity: Columns) -> list[Built]:
    """The dearest first."""
    sums: dict[tuple[str, str], Floats] = {}
    for component, _, carrier, *numbers in zip(*capacity.values(), strict=True):
        sums[component, carrier] = sums.get((component, carrier), 0.0) + np.array(numbers)
    built = [
        Built(kind, carrier or kind, _UNITS.get(kind, "MW"), *each.tolist()) for (kind, carrier), each in sums.items()
    ]
    return sorted(built, key=lambda each: -each.cost)


def show(terminal: Terminal, schedule: Schedule) -> None:
    terminal.statuses[schedule.status] += 1
    terminal.say("")
    if schedule.objective is None:
        terminal.failure(schedule.status, schedule.message, {})
        for key, title in (("violations", "amount"), ("limits", "relief"), ("variables", "direction")):
            if items := (schedule.diagnosis or {}).get(key):
                terminal.say("")
                terminal.table({key: [each["text"] for each in items], title: [f"{each[title]:.4g}" for each in items]})
    else:
        terminal.say(f"{terminal.styled('optimal', '1;32')}: {terminal.styled(f'{schedule.objective:.2f} $', '1')}")
        _show_optimum(terminal, schedule)
    terminal.effort(schedule)


def _show_optimum(terminal: Terminal, schedule: Schedule) -> None:
    if digests := [(period._digest, period.label) for period in schedule.periods if period._digest]:
        low = min(digests, key=lambda each: each[0].lowest_price)
        high = max(digests, key=lambda each: each[0].highest_price)
        lowest = round(low[0].lowest_price, 2) + 0.0
        highest = high[0].highest_price
        terminal.say(printable(f"prices {lowest:.2f} ({low[1]}) to {highest:.2f} $/MWh ({high[1]})"))
    if built := by_carrier(schedule.capacity):
        columns: dict[str, Any] = {
            "component": [each.component for each in built],
            "carrier": [each.carrier for each in built],
        }
        for title, name in (("existing", "existing"), ("optimal", "optimal")):
            columns[title] = [f"{getattr(each, name):,.1f} {each.unit:<3}" for each in built]
        terminal.say("", f"what is built, at a capital cost of {sum(each.cost for each in built):,.0f} $:")
        terminal.table(columns | {"cost $": [f"{each.cost:,.0f}" for each in built]}, _MOST_ROWS)
    if len((budget := schedule.budget)["name"]):
        limits = [
            f"{sense} {constant:.6g}" for sense, constant in zip(budget["sense"], budget["constant"], strict=True)
        ]
        terminal.say("")
        terminal.table({"global constraint": budget["name"], "limit": limits, "price": budget["price"]})
