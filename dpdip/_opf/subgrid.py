"""An area's place among the others, which every formulation starts from."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dpdip._arrays import Columns, Floats, Integers
from dpdip._grid.areas import Area
from dpdip._grid.network import Offers
from dpdip._newton.copies import Dates
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.halo import Halo
from dpdip._parallel.islands import Islands


class Subgrid:
    """If the area is the same one in several periods, its `calendar` tells nodes' dates from their ids."""

    def __init__(self, area: Area, comm: Communicator, calendar: Callable[[Integers], Dates] | None = None) -> None:
        self.area = area
        self.comm = comm
        self.calendar = calendar
        self.buses = area.network.buses.take(slice(area.own))
        self.halo = Halo.of_joins(comm, area.network.buses.id, area.owner, area.own, *area.ties())
        branches = area.network.branches
        if np.count_nonzero(branches.susceptance) < len(branches):  # one that carries nothing may yet limit angles
            is_limited = np.isfinite(branches.min_angle_rad) | np.isfinite(branches.max_angle_rad)
            branches = branches.take((branches.susceptance != 0) | is_limited)
        self.islands = Islands(self.halo, branches.start, branches.end)
        self.references = self.islands.references(self.buses.is_reference)

    def with_area(self, area: Area) -> "Subgrid":
        """For an area with the same buses, and the same lines between them."""
        subgrid = copy.copy(self)
        subgrid.area = area
        return subgrid

    def set_offers(self, offers: Offers) -> None:
        self.area = replace(self.area, network=replace(self.area.network, offers=offers))

    def warnings(self) -> list[str]:
        """On references, over all areas."""
        buses = self.references.buses
        is_alone = self.references.is_alone
        added, several = self.comm.agree(
            [len(buses) - np.count_nonzero(each) for each in (self.buses.is_reference[buses], is_alone)]
        )[0]
        found = {
            f"islands without a reference bus ({added:.0f}) take their lowest-numbered bus as one": added,
            f"{several:.0f} reference buses share an island; each is held at its own angle, "
            "which constrains the flows between them and changes the optimum": several,
        }
        return [text for text, count in found.items() if count]

    def at_reference(self, *values: Floats) -> Floats:
        """For each of `values`, given at own buses: its mean over the references of each bus's island."""
        buses = self.references.buses
        count, *sums = self.islands.totals(buses, np.ones(len(buses)), *(column[buses] for column in values))
        return (np.array(sums) / count).take(self.islands.of_bus, axis=1)

    def bus_results(self, angle_rad: Floats, price: Floats) -> Columns:
        """Turning an island changes no flow, so its reference is set to the given angle exactly."""
        buses = self.references.buses
        if self.comm.size == len(buses) == 1:  # as in most series
            drift = angle_rad[buses[0]] - self.buses.angle_rad[buses[0]]
            energy = np.full(len(price), price[buses[0]])
        else:
            drift, energy = self.at_reference(angle_rad - self.buses.angle_rad, price)
        return {
            "row": self.buses.row,
            "angle_deg": (angle_rad - drift) * (180 / np.pi),
            "lmp": price,
            "lmp_energy": energy,
        }
