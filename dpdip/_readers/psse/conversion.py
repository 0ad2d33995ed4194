"""A RAW file as a MATPOWER case, with its circuit and machine identifiers.

The branches are the lines, the transformers of two windings, the windings of the others, and the switching devices.
"""

from typing import Any

import numpy as np

from dpdip._grid.case import LIVE_DCLINES
from dpdip._grid.columns import ISOLATED, PQ, Branch, Bus, Gen
from dpdip._readers.psse import dc_lines
from dpdip._readers.psse.records import Line, RawFile, read_records
from dpdip._readers.psse.transformers import Arm, Transformers

_NO_ANGLE_LIMITS = -360.0, 360.0
_NO_LIMIT_MW = 9999.0  # PSS/E's default


def read_raw(text: str) -> tuple[dict[str, Any], list[str]]:
    """The case's fields, and what was assumed that can change the optimum."""
    raw = read_records(text)
    _refuse_what_is_not_modelled(raw)
    conversion = _Conversion(raw)
    return conversion.fields(), conversion.assumptions


def _refuse_what_is_not_modelled(raw: RawFile) -> None:
    for line in raw.lines("multi-terminal"):
        if line.value(4) != 0:
            line.refuse(f"the multi-terminal DC line {line.text(0)!r} is not modelled: block it with an MDC of 0, "
                        "and give its converters' power as loads")  # fmt: skip
    for line in raw.lines("facts"):
        if line.value(2) != 0 and line.value(3, 1) != 0:
            line.refuse(
                f"the series FACTS device {line.text(0)!r} is not modelled: put a branch or a DC line in its place"
            )
    for line in raw.lines("gne"):
        line.refuse(f"the GNE device {line.text(0)!r} has a model of its own, which dpdip cannot know: delete it")


class _Conversion:
    def __init__(self, raw: RawFile) -> None:
        self._raw = raw
        self.assumptions: list[str] = []
        self._buses = list(map(self._bus, raw.lines("bus")))
        self._bus_names = [line.text(1) for line in raw.lines("bus")]
        self._by_number = {bus[Bus.BUS_I]: bus for bus in self._buses}
        self._base_kv = {number: bus[Bus.BASE_KV] for number, bus in self._by_number.items()}
        self._branches: list[list[float]] = []
        self._circuits: list[str] = []

    def fields(self) -> dict[str, Any]:
        raw = self._raw
        self._add_loads()
        self._add_shunts()
        self._add_lines()
        self._add_transformers()
        self._add_switching_devices()
        fields = {
            "version": "2",
            "baseMVA": raw.base_mva,
            "bus": np.array(self._buses),
            "gen": np.array(list(map(self._generator, raw.lines("generator")))),
            "branch": np.array(self._branches),
            "branch_circuit": self._circuits,
            "gen_id": [line.text(1, "1") for line in raw.lines("generator")],
        }
        if any(self._bus_names):
            fields["bus_name"] = self._bus_names
        return fields | self._dc_lines()

    def _bus(self, line: Line) -> list[float]:
        bus = [0.0] * Bus.LAM_P
        bus[Bus.BUS_I] = line.value(0)
        bus[Bus.BASE_KV] = line.value(2)
        bus[Bus.BUS_TYPE] = line.value(3, PQ)
        if self._raw.revision < 31:
            places = {Bus.BUS_AREA: 6, Bus.ZONE: 7, Bus.VM: 8, Bus.VA: 9}
            bus[Bus.GS] = line.value(4)
            bus[Bus.BS] = line.value(5)
        else:
            places = {Bus.BUS_AREA: 4, Bus.ZONE: 5, Bus.VM: 7, Bus.VA: 8}
        for column, place in places.items():
            bus[column] = line.value(place, 0.0 if column is Bus.VA else 1.0)
        has_voltage_limits = self._raw.revision >= 33
        bus[Bus.VMAX] = line.value(9, 1.1) if has_voltage_limits else 1.1
        bus[Bus.VMIN] = line.value(10, 0.9) if has_voltage_limits else 0.9
        return bus

    def _bus_at(self, line: Line, place: int = 0) -> list[float]:
        """A minus marks the end of a branch that is metered."""
        number = abs(line.value(place))
        if number not in self._by_number:
            line.refuse(f"bus {number:.16g} is not among the buses")
        return self._by_number[number]

    def _add_loads(self) -> None:
        """At a voltage of 1, the parts of constant power, current and admittance add up."""
        for line in self._raw.lines("load"):
            bus = self._bus_at(line)
            if line.value(2, 1) != 0:
                bus[Bus.PD] += line.value(5) + line.value(7) + line.value(9)
                bus[Bus.QD] += line.value(6) + line.value(8) - line.value(10)
                if self._raw.revision >= 34 and line.value(16) != 0:  # its distributed generation is on
                    bus[Bus.PD] -= line.value(14)
                    bus[Bus.QD] -= line.value(15)
        machines = [line for line in self._raw.lines("induction machine") if line.value(2, 1) != 0]
        for line in machines:
            self._bus_at(line)[Bus.PD] += line.value(13)
        if machines:
            self.assumptions.append(f"induction machines ({len(machines)}) are loads of their PSET, with no losses")

    def _add_shunts(self) -> None:
        revision = self._raw.revision
        for line in self._raw.lines("fixed shunt"):
            bus = self._bus_at(line)
            if line.value(2, 1) != 0:
                bus[Bus.GS] += line.value(3)
                bus[Bus.BS] += line.value(4)
        status, initial = {31: (None, 7), 35: (4, 11)}.get(revision, (3, 9))
        for line in self._raw.lines("switched shunt"):
            if status is None or line.value(status, 1) != 0:
                self._bus_at(line)[Bus.BS] += line.value(initial)

    def _generator(self, line: Line) -> list[float]:
        later = int(self._raw.revision >= 35)  # which has a node after the regulated bus
        gen = [0.0] * Gen.MU_PMAX
        gen[Gen.GEN_BUS] = self._bus_at(line)[Bus.BUS_I]
        gen[Gen.PG] = line.value(2)
        gen[Gen.QG] = line.value(3)
        gen[Gen.QMAX] = line.value(4, _NO_LIMIT_MW)
        gen[Gen.QMIN] = line.value(5, -_NO_LIMIT_MW)
        gen[Gen.VG] = line.value(6, 1.0)
        gen[Gen.MBASE] = line.value(8 + later, self._raw.base_mva)
        gen[Gen.GEN_STATUS] = line.value(14 + later, 1)
        gen[Gen.PMAX] = line.value(16 + later, _NO_LIMIT_MW)
        gen[Gen.PMIN] = line.value(17 + later, -_NO_LIMIT_MW)
        return gen

    def _add_branch(self, arm: Arm, end: float, circuit: str) -> list[float]:
        series = arm.impedance.real, arm.impedance.imag
        setting = arm.tap, arm.shift_deg, arm.is_in_service
        self._branches.append([arm.bus, end, *series, 0.0, *arm.ratings, *setting, *_NO_ANGLE_LIMITS])
        self._circuits.append(circuit)
        return self._branches[-1]

    def _add_lines(self) -> None:
        """A line's own shunts go to its buses."""
        base_mva = self._raw.base_mva
        for line in self._raw.lines("branch"):
            has_name = self._raw.revision >= 34 and _has_name(line)
            rating, shunt = (7, 19) if has_name else (6, 9)
            start = self._bus_at(line, 0)
            end = self._bus_at(line, 1)
            is_in_service = line.value(shunt + 4, 1) != 0
            ratings = [line.value(rating + k) for k in range(3)]
            arm = Arm(start[Bus.BUS_I], complex(line.value(3), line.value(4)), ratings, 0.0, 0.0, is_in_service)
            self._add_branch(arm, end[Bus.BUS_I], line.text(2, "1"))[Branch.BR_B] = line.value(5)
            for bus, place in [(start, shunt), (end, shunt + 2)] if is_in_service else []:
                bus[Bus.GS] += base_mva * line.value(place)
                bus[Bus.BS] += base_mva * line.value(place + 1)

    def _add_transformers(self) -> None:
        transformers = Transformers(self._raw, self._base_kv)
        records = self._raw.records("transformer")
        for record in (each for each in records if not each[0].value(2)):
            head = record[0]
            self._bus_at(head, 0)
            self._add_branch(transformers.two_windings(record), self._bus_at(head, 1)[Bus.BUS_I], head.text(3, "1"))
        star_number = max(self._by_number, default=0.0)
        for record in (each for each in records if each[0].value(2)):
            head = record[0]
            ends = [self._bus_at(head, place) for place in range(3)]
            arms = [
                arm._replace(is_in_service=arm.is_in_service and bus[Bus.BUS_TYPE] != ISOLATED)
                for arm, bus in zip(transformers.three_windings(record), ends, strict=True)
            ]
            star_number += 1
            kind = PQ if any(arm.is_in_service for arm in arms) else ISOLATED
            self._buses.append([star_number, kind, 0.0, 0.0, 0.0, 0.0, *ends[0][Bus.BUS_AREA :]])
            self._bus_names.append(f"{head.text(10) or '-'.join(head.fields[:3])} star" if any(self._bus_names) else "")
            for arm in arms:
                self._add_branch(arm, star_number, head.text(3, "1"))

    def _add_switching_devices(self) -> None:
        """The closed ones come first."""
        for line in sorted(self._raw.lines("switching device"), key=lambda line: line.value(16, 1) == 0):
            ratings = [line.value(place) for place in (4, 5, 6)]
            start, end = (self._bus_at(line, place)[Bus.BUS_I] for place in range(2))
            arm = Arm(start, complex(0.0, line.value(3)), ratings, 0.0, 0.0, line.value(16, 1) != 0)
            self._add_branch(arm, end, line.text(2, "1"))

    def _dc_lines(self) -> dict[str, Any]:
        classic = self._raw.records("two-terminal")
        of_vsc = self._raw.records("vsc")
        if classic:
            self.assumptions.append(
                f"two-terminal DC lines ({len(classic)}) may carry from 0 up to their schedule, "
                "and lose the share that they do at it"
            )
        if of_vsc:
            self.assumptions.append(
                f"VSC lines ({len(of_vsc)}) may carry their converters' rating either way, "
                "and always lose what they do at their schedule"
            )
        rows = [
            *map(dc_lines.two_terminal, classic),
            *(dc_lines.voltage_source(each, self._base_kv) for each in of_vsc),
        ]
        return {"dcline": np.array(rows), LIVE_DCLINES: 1.0} if rows else {}


def _has_name(branch: Line) -> bool:
    """From revision 34 on, a name and twelve ratings follow the charging. Some tools write the older record."""
    return len(branch.fields) <= 6 or not branch.fields[6][:1].isdigit()
