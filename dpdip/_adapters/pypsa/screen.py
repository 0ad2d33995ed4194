"""A plan on the terminal. Money is in the network's own currency, which it does not name."""

from collections.abc import Callable

from dpdip._adapters.pypsa.mix import Carrier, Mix, Role
from dpdip._reports.terminal import Terminal, printable
from dpdip._results.schedule import Schedule

_MOST_ROWS = 12  # for each role


def show_plan(terminal: Terminal, schedule: Schedule, mix: Mix) -> None:
    new = mix.total("new_cost")
    old = mix.total("old_cost")
    costs = {"capital, for what is new": new, "capital, for what is kept": old}
    costs["running, and all else"] = (schedule.objective or 0.0) - new - old
    terminal.table({"cost": list(costs), "amount": [f"{round(each):,}" for each in costs.values()]})
    terminal.say("", _prices_line(schedule, mix))
    if mix.has_emissions:
        terminal.say(_emissions_line(mix))
    for role in Role:
        _show_role(terminal, role, mix.in_role(role))
    if len((budget := schedule.budget)["name"]):
        limits = [
            f"{sense} {constant:.6g}" for sense, constant in zip(budget["sense"], budget["constant"], strict=True)
        ]
        terminal.say("")
        terminal.table({"global constraint": budget["name"], "limit": limits, "price": budget["price"]})


def _prices_line(schedule: Schedule, mix: Mix) -> str:
    lowest, highest = mix.prices

    def price(value: float, period: int) -> str:
        when = f" ({schedule.periods[period].label})" if schedule.periods else ""
        return f"{round(value, 2) + 0.0:,.2f}{when}"

    span = f"{price(lowest.min(), int(lowest.argmin()))} to {price(highest.max(), int(highest.argmax()))}"
    return printable(f"prices per MWh of electricity: {span}")


def _emissions_line(mix: Mix) -> str:
    line = f"emissions: {round(mix.total('emissions')):,} t of CO2"
    removed = -sum(min(each.emissions, 0.0) for each in mix.carriers)
    return f"{line}, after {round(removed):,} t are taken out" if removed >= 1 else line


def _show_role(terminal: Terminal, role: Role, carriers: list[Carrier]) -> None:
    """The dearest first, and then those that give or emit the most. A column of zeros is left out."""
    if role is Role.PLANT:
        carriers = sorted(carriers, key=lambda each: -abs(each.energy))
    else:
        carriers = sorted(carriers, key=lambda each: (-each.new_cost - each.old_cost, -abs(each.emissions), -each.size))
    amounts: dict[str, Callable[[Carrier], str]] = {
        "existing": lambda each: _text(each.kept + each.retired, each.unit),
        "not kept": lambda each: _text(each.retired, each.unit),
        "new": lambda each: _text(each.new, each.unit),
        "cost of the new": lambda each: _text(each.new_cost),
        "MWh" if role is Role.PLANT else "MWh in": lambda each: _text(each.energy),
        "t of CO2": lambda each: _text(each.emissions),
    }
    columns = {title: cells for title, text in amounts.items() if any(cells := [text(each) for each in carriers])}
    if columns:
        terminal.say("")
        terminal.table({role.value: [each.name[:44] for each in carriers]} | columns, _MOST_ROWS)


def _text(amount: float, unit: str = "") -> str:
    if abs(amount) < 0.005:
        return ""
    return f"{amount:,.{0 if abs(amount) >= 100 else 2}f} {unit}".rstrip()
