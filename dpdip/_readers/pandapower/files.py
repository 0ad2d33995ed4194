"""A network from its JSON file, which may name nothing but data."""

import json
import re
from typing import Any

from dpdip._errors import CaseError
from dpdip._readers.pandapower.conversion import in_pandapower

_TABLES = {("pandas.core.frame", "DataFrame"), ("pandas.core.series", "Series")}
_TABLES |= {("pandas", "DataFrame"), ("pandas", "Series")}
_TABLE_KEYS = {"_module", "_class", "_object", "orient", "dtype", "typ", "index_name", "index_names", "column_name"}
_TABLE_KEYS |= {"column_names", "is_multiindex", "is_multicolumn"}
# pandapower's own check then decides which classes of these may be built.
_MODULES = re.compile(
    r"builtins|numpy|networkx|shapely|geopandas\.geodataframe|pandas(\.core\.indexes\.[a-z]+)?"
    r"|pandapower\.(auxiliary|(control|timeseries|protection)(\.[A-Za-z]\w*)*)"
)


def network_from_json(text: str) -> Any:
    """`from_json` imports each module that a file names, so it gets only what `checked_json` has let through.

    None if pandapower cannot bring the file up to its own version.
    """
    checked = checked_json(text)
    try:
        import pandapower
    except ImportError:
        raise CaseError("pandapower's files are read by pandapower: `pip install pandapower`") from None
    with in_pandapower():
        try:
            net = pandapower.from_json_string(checked, convert=True)
        except ValueError:  # as when another tool writes today's columns under an older version number
            return None
        if not isinstance(net, pandapower.pandapowerNet):
            raise CaseError("it holds no pandapower network")
    return net


def checked_json(text: str) -> str:
    """The same data written afresh, so that no other parser can find in it what this one did not."""
    try:
        return json.dumps(_checked(json.loads(text)))
    except json.JSONDecodeError as error:
        raise CaseError(f"line {error.lineno}: this is not valid JSON ({error.msg})") from None
    except RecursionError:
        raise CaseError("it is nested far too deep") from None


def _checked(value: Any) -> Any:
    if isinstance(value, list):
        return [_checked(item) if isinstance(item, list | dict) else item for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" in value and "_class" in value:
        module = str(value["_module"])
        name = str(value["_class"])
        is_table = (module, name) in _TABLES
        if name == "function" and module.startswith(("numpy", "pandapower")):  # a controller's, which never runs
            return None
        if name == "function" or not (value.keys() <= _TABLE_KEYS if is_table else _MODULES.fullmatch(module)):
            raise CaseError(
                f"it names {module[:60]}.{name[:60]}, and a case file may hold only data; "
                "if you trust it, load it with pandapower and give dpdip the network"
            )
        inner = value.get("_object")
        if isinstance(inner, str) and (is_table or inner.lstrip().startswith(("{", "[", '"'))):
            if is_table and not inner.lstrip().startswith(("{", "[")):  # pandas would open it as a file
                raise CaseError("one of its tables is not in the file itself")
            value = value | {"_object": checked_json(inner)}
    return {key: _checked(item) for key, item in value.items()}
