"""A RAW file's DC lines as rows of MATPOWER's table. A file gives a line's schedule, and hardly its limits."""

from math import inf, sqrt

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.columns import DcLine
from dpdip._readers.psse.records import Line, Record

_BY_CURRENT = 2  # MDC
_SETS_VOLTAGE, _SETS_POWER = 1, 2  # a converter's TYPE


def two_terminal(record: Record) -> Floats:
    """It may carry from nothing up to its schedule, and loses the share that it does at its schedule."""
    head, rectifier, inverter = record
    ohms = head.value(2)
    scheduled = head.value(3)
    kv = head.value(4)
    if head.value(1) == _BY_CURRENT:
        ka = abs(scheduled) / 1000
        arriving = kv * ka
        sent = arriving + ohms * ka**2
    elif scheduled < 0:  # at the inverter, whose voltage is the scheduled one
        arriving = -scheduled
        sent = arriving + (ohms * (arriving / kv) ** 2 if kv else 0.0)
    else:  # sent = kv I + R I²
        sent = scheduled
        ka = 2 * sent / (kv + sqrt(kv**2 + 4 * max(ohms, 0.0) * sent)) if kv > 0 else 0.0
        arriving = sent - ohms * ka**2
    row = _row(rectifier.value(0), inverter.value(0), head.value(1) != 0, sent, arriving)
    row[DcLine.PMAX] = sent
    row[DcLine.LOSS1] = 1 - arriving / sent if sent else 0.0
    return row


def voltage_source(record: Record, base_kv: dict[float, float]) -> Floats:
    """It may carry its converters' rating either way, and always loses what it does at its schedule."""
    head, *converters = record
    kinds = [each.value(1) for each in converters]
    kv = sum(each.value(3) for each in converters if each.value(1) == _SETS_VOLTAGE)
    fed_mw = [each.value(3) if each.value(1) == _SETS_POWER else 0.0 for each in converters]  # into the AC grid
    ka = abs(sum(fed_mw) / kv) if kv else 0.0
    loss_mw = head.value(2) * ka**2 + sum(_converter_loss_mw(each, ka) for each in converters)
    sent = fed_mw[1] + loss_mw if kinds[1] == _SETS_POWER else -fed_mw[0]
    row = _row(
        converters[0].value(0), converters[1].value(0), head.value(1, 1) != 0 and all(kinds), sent, sent - loss_mw
    )
    rating_mw = min(_converter_rating_mw(each, base_kv) for each in converters)
    row[[DcLine.PMIN, DcLine.PMAX, DcLine.LOSS0]] = -rating_mw, rating_mw, loss_mw
    return row


def _converter_loss_mw(converter: Line, ka: float) -> float:
    """ALOSS and MINLOSS are in kW, and BLOSS in kW for an ampere."""
    return max(converter.value(5) / 1000 + converter.value(6) * ka, converter.value(7) / 1000)


def _converter_rating_mw(converter: Line, base_kv: dict[float, float]) -> float:
    """By SMAX, and by IMAX in amperes. 0 is no limit."""
    by_current = sqrt(3) * base_kv.get(converter.value(0), 0.0) * converter.value(9) / 1000
    return min(converter.value(8) or inf, by_current or inf)


def _row(start: float, end: float, is_in_service: bool, sent: float, arriving: float) -> Floats:
    row = np.zeros(DcLine.MU_PMIN)
    row[: DcLine.QF] = start, end, is_in_service, sent, arriving
    row[[DcLine.VF, DcLine.VT]] = 1.0
    return row
