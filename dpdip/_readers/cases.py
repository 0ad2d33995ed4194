"""A case from wherever it is: a dict, a file in any known format, or a name."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, shaped_case
from dpdip._readers.library import find_case, pypower_case
from dpdip._readers.text import read_text

if TYPE_CHECKING:
    from dpdip._readers.timeline import Span

Source = str | os.PathLike[str] | Mapping[str, Any]


def is_pypsa(source: object) -> bool:
    """A network, its netCDF file or its folder of CSV files."""
    if not isinstance(source, str | os.PathLike):
        return any(kind.__name__ == "Network" and kind.__module__.startswith("pypsa") for kind in type(source).__mro__)
    return os.fspath(source).lower().endswith(".nc") or os.path.isfile(os.path.join(source, "buses.csv"))


def read_case(source: object, span: "Span | None" = None) -> Case:
    """Of a case that has its own periods, only those in the `span` are read."""
    if isinstance(source, Case):
        return source
    if is_pypsa(source):
        from dpdip._readers.pypsa.case import pypsa_case

        return pypsa_case(source, span=span)
    if any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__):
        from dpdip._readers.pandapower.conversion import pandapower_case

        return pandapower_case(source)
    if isinstance(source, Mapping):
        with located("the case"):
            return shaped_case(source, "case", "the case")
    if not isinstance(source, str | os.PathLike):
        raise CaseError(
            f"a case is a name, a path, a PYPOWER dict or a pandapower network, not {type(source).__name__}"
        )
    text = os.fspath(source)
    is_file = os.path.lexists(text) and not (os.path.isdir(text) and os.sep not in text)
    path = Path(text) if is_file else find_case(text)
    suffix = path.suffix.lower()
    warnings: tuple[str, ...] = ()
    with located(text):
        content = read_text(path) if suffix in (".raw", ".json") else ""
    if suffix == ".json" and ('"pandapowerNet"' in content or '"pandas.core.frame"' in content):
        from dpdip._readers.pandapower.conversion import pandapower_case
        from dpdip._readers.pandapower.files import network_from_json

        with located(text):
            net = network_from_json(content)
        if net is not None:
            return replace(pandapower_case(net, text), name=path.stem)
        warnings = (f"converting {path.name}: pandapower cannot open it, so it has powerio's meaning, not rundcopp's",)
    with located(text):
        if suffix == ".py" and not is_file:
            fields = pypower_case(text)
        elif suffix == ".m":
            from dpdip._readers.matlab.files import read_struct

            fields, warnings = read_struct(read_text(path), path)
        elif suffix == ".mat":
            from dpdip._readers.mat import read_mat

            fields = read_mat(path)
        elif suffix == ".raw":
            from dpdip._readers.psse.conversion import read_raw

            fields, assumptions = read_raw(content)
            warnings = tuple(f"converting {path.name}: {each}" for each in assumptions)
        elif suffix == ".json":
            from dpdip._readers.foreign import read_foreign

            fields, lost = read_foreign(content, path)
            warnings += lost
        elif os.path.isdir(path):
            raise CaseError("it is a folder, not a case file")
        else:
            raise CaseError(
                "the name of a case file ends in .m, .mat, .raw, .json or .nc; the command also takes .mps and .lp"
            )
        return shaped_case(fields, path.stem, text, warnings)
