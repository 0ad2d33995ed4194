"""Options as a modelling tool hands them to any solver."""

from collections.abc import Container
from typing import Any

from dpdip._api.calling import warn_the_caller
from dpdip._drivers.program.options import ProgramKeywords

OWN_KEYWORDS = {"ranks", *(name for name, _, _ in ProgramKeywords.declared())}
# What linopy and PyPSA pass to any solver. Those that ask for a file of another solver's are not among them.
LINOPYS = {"solver_name", "io_api", "log_fn", "log_to_console", "keep_files", "sanitize_zeros", "reformulate_sos"}


def own_options(given: dict[str, Any], harmless: Container[str] = ()) -> dict[str, Any]:
    """With a warning of any that are another solver's."""
    others = given.keys() - OWN_KEYWORDS
    if unused := sorted(name for name in others if name not in harmless and given[name] is not None):
        warn_the_caller(f"options for other solvers have no effect here: {', '.join(unused)}")
    return {name: given[name] for name in given.keys() & OWN_KEYWORDS}


def logs_to_console(keywords: dict[str, Any]) -> bool:
    return keywords.get("log_to_console") not in (False, 0)
