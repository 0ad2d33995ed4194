"""Strictly feasible angles, which the note takes as given."""

from dataclasses import replace

import numpy as np

from dpdip._arrays import Floats
from dpdip._drivers.paper.model import Operator, Targets
from dpdip._grid.areas import Area
from dpdip._grid.network import Offers
from dpdip._ipm.progress import Listener, Progress, Status
from dpdip._opf.dc_opf import begin_dc_opf, finish_dc_opf
from dpdip._opf.interior import InteriorSolver
from dpdip._opf.outcome import Outcome
from dpdip._opf.subgrid import Subgrid


def interior_angles(subgrid: Subgrid, operator: Operator, terms: Targets, progress: Progress) -> Floats | Outcome:
    """Flat angles if they will do, as they do for the default bounds unless phase shifters drive flows.

    Otherwise the standard solver, given the bounds and no costs, ends near the centre of what they allow.
    """
    angle = np.zeros(subgrid.halo.size)
    angle[: subgrid.area.own] = subgrid.at_reference(subgrid.buses.angle_rad)[0]
    angle[subgrid.references.buses] = subgrid.buses.angle_rad[subgrid.references.buses]
    if _is_interior(subgrid, operator, terms, angle):
        return angle

    progress.listener.note("Flat angles are outside the bounds: looking for a point inside them")
    search = Progress(replace(progress.options, newton="auto"), Listener())
    model = finish_dc_opf(begin_dc_opf(Subgrid(_bounds_only(subgrid, terms), subgrid.comm)))
    outcome = InteriorSolver(model, search).solve(np.zeros(subgrid.area.own)).outcome
    if outcome.status is not Status.OPTIMAL:
        return outcome
    angle[: subgrid.area.own] = np.deg2rad(outcome.tables["bus"]["angle_deg"])
    if _is_interior(subgrid, operator, terms, angle):
        return angle
    return Outcome(Status.NUMERICAL_ERROR, "the bounds leave no strictly feasible point, and the method needs one")


def _is_interior(subgrid: Subgrid, operator: Operator, terms: Targets, angle: Floats) -> bool:
    subgrid.halo.update(angle)
    values = operator.apply(angle) + operator.offset
    return not subgrid.comm.largest(((values <= terms.low) | (values >= terms.high)).any())


def _bounds_only(subgrid: Subgrid, terms: Targets) -> Area:
    """The area with a free generator for each bus's injection, and its flow bounds as angle limits."""
    area = subgrid.area
    own = subgrid.area.own
    network = subgrid.area.network
    buses = np.arange(own, dtype=np.intc)
    zero = np.zeros(own)
    yes = np.ones(own, bool)
    low_mw = terms.low[:own] * network.base_mva
    high_mw = terms.high[:own] * network.base_mva
    offers = Offers(subgrid.buses.row, low_mw, high_mw, zero, zero, zero, yes, yes, zero, buses)

    branches = network.branches
    owned = slice(len(terms.low) - own)
    angles = np.tile([[-np.inf], [np.inf]], len(branches))
    angles[:, owned] = np.sort([terms.low[own:], terms.high[own:]] / branches.susceptance[owned], axis=0)
    angles += branches.shift_rad
    branches = replace(
        branches, rating_mw=np.full(len(branches), np.inf), min_angle_rad=angles[0], max_angle_rad=angles[1]
    )
    no_load = replace(network.buses, shunt_mw=np.zeros(len(network.buses)))
    return replace(area, network=replace(network, buses=no_load, branches=branches, offers=offers))
