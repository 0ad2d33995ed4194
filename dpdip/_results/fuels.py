"""The order in which fuels are stacked, and the colours by which people know them."""

import re

# The first that matches counts. They stack in the order of their numbers: base load, then peaks, then the weather.
_KNOWN = {
    "nucl|uran": (0, "#b0579c"),
    "lign|brown": (1, "#8c5a2b"),
    "coal": (2, "#3d3d3d"),
    "geo": (3, "#b5651d"),
    "bio|wood|waste|refuse": (4, "#4c9a4a"),
    r"gas|\bng\b|[co]cgt": (6, "#e8853a"),
    r"oil|diesel|\b[dr]fo\b": (7, "#a32626"),
    r"hydro(?!gen)|water|\bror\b|\bphs\b": (5, "#2565a8"),
    "wind": (9, "#7cc4e4"),
    r"solar|pv\b|\bcsp\b|\bsun\b": (10, "#f5cf3a"),
    "stor|batt": (11, "#8e7cc3"),
}
_OTHER = 8
_THERMAL = 0, 1, 2, 3, 4, 6, 7


def fuel_style(fuel: str) -> tuple[int, str | None]:
    """Its place in a stack, and its colour if it has one."""
    words = fuel.lower().replace("_", " ")
    return next((style for pattern, style in _KNOWN.items() if re.search(pattern, words)), (_OTHER, None))


def is_thermal(fuel: str) -> bool | None:
    """None for a fuel that is not known."""
    place = fuel_style(fuel)[0]
    return None if place == _OTHER else place in _THERMAL
