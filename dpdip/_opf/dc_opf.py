"""The DC optimal power flow. docs/model.md has it in symbols.

Each bus has its balance, and each branch its flow  b (θ_start - θ_end - shift)  and its limits, from the start.
"""

import numpy as np

from dpdip._grid.areas import Area
from dpdip._ipm.forms.network.problem import ANGLE_SCALE
from dpdip._opf.model import Builder, Devices, Model, Variables
from dpdip._opf.rows import GridKind, row_ids
from dpdip._opf.subgrid import Subgrid
from dpdip._opf.switches import add_switches, is_switch, switch_limits


def begin_dc_opf(subgrid: Subgrid) -> Builder:
    """Collective. Features then add to it."""
    model = Builder(subgrid)
    outputs = _add_generators(model)
    transfers = _add_dc_lines(model)
    switches = add_switches(model)
    model.devices = Devices(outputs, transfers, switches)
    model.constant = _fixed_costs(subgrid.area)
    return model


def finish_dc_opf(builder: Builder) -> Model:
    """Collective. What is left depends on what has been added."""
    _add_references(builder)
    model = builder.finished()
    if model.devices.switches.stop > model.devices.switches.start:
        switches = model.branches.take(is_switch(model.branches))
        least_mw, most_mw, _ = switch_limits(switches, model.subgrid.area.network.base_mva)
        model.set_limits(model.devices.switches, least_mw, most_mw)
    return model


def update_generators(model: Model, subgrid: Subgrid) -> None:
    """To the same pieces, between other limits."""
    offers = subgrid.area.network.offers
    model.set_limits(model.devices.outputs, offers.low_mw, offers.high_mw)
    model.constant = _fixed_costs(subgrid.area)


def _add_generators(model: Builder) -> slice:
    """Each piece gives p to its bus."""
    offers = model.subgrid.area.network.offers
    gain = np.ones(len(offers.bus))
    return model.add_devices(
        Variables(offers.bus, gain, offers.low_mw, offers.high_mw, offers.linear, offers.quadratic)
    )


def _add_dc_lines(model: Builder) -> slice:
    """Each piece takes p at its start, and gives  gain · p - loss  at its end."""
    lines = model.subgrid.area.owned(model.subgrid.area.network.transfers)
    sent = model.add_devices(
        Variables(lines.end, lines.gain, lines.low_mw, lines.high_mw, lines.linear, lines.quadratic)
    )
    if len(lines.end):
        model.add_terms(lines.start, np.arange(sent.start, sent.stop, dtype=np.intc), -1.0)
        model.add_load(lines.end, lines.loss_mw)
    return sent


def _add_references(model: Builder) -> None:
    """θ = the case's angle. An island turns freely, so as a rule only references that share one need this."""
    subgrid = model.subgrid
    buses = subgrid.references.buses[~subgrid.references.is_alone | model.pins_angles]
    if len(buses):
        mw_per_rad = np.full(len(buses), ANGLE_SCALE * subgrid.area.network.base_mva)
        keys = row_ids(GridKind.REFERENCE, subgrid.buses.row[buses])
        model.add_angles(model.add_equations(keys, mw_per_rad * subgrid.buses.angle_rad[buses]), buses, mw_per_rad)


def _fixed_costs(area: Area) -> float:
    dollars = float(area.network.offers.constant.sum())
    transfers = area.network.transfers
    return dollars + float(area.owned(transfers).constant.sum()) if len(transfers.constant) else dollars
