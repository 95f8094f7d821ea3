"""Words that the reports of several models share."""

from collections.abc import Sequence

from hpcmort.models.exhibits import Check
from hpcmort.models.moments import EDGE_MASS

ROUGH = "Quick resolution is rough"
"""How a warning of that resolution begins."""
ROUNDING = 1e-4
"""An error that only single precision causes is far below this."""

CHECKS = {
    "mass_error_max": Check("Largest error in the size of the population", ROUNDING, ".1e", "The population is 1."),
    "mass_at_asset_top": Check("Share of households at the top of the asset grid", EDGE_MASS, ".3%"),
    "iterations": Check("Iterations of the solver", format=".0f"),
}

Described = dict[str, tuple[str, str]]
"""The units and description of arrays, by name or by a pattern with *. Labels have no units."""

ARRAYS: Described = {
    "utility_offset": ("utility a period", "A constant that is left out of utility, for precision near log utility"),
}


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: float, noun: str) -> str:
    return f"{number:,g} {noun}{'s' * (number != 1)}"


def percent(fraction: float) -> str:
    """With no more digits than a deck's value needs."""
    return f"{100 * fraction:.3g}%"
