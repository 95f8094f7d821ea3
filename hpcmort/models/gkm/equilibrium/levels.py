"""Cheaper versions of a deck, which are solved first."""

from hpcmort.models.gkm.deck.checks import FEWEST_YEARS
from hpcmort.models.gkm.deck.parameters import Parameters

ROUGH_YEARS, ROUGH_BURN_IN, ROUGH_MASS_FLOOR = 600, 10, 3e-5


def _with_years(deck: Parameters, years: int, **settings: float) -> Parameters:
    """The penalty on bends shrinks with the data, so that the rules keep their shape."""
    years = min(max(years, FEWEST_YEARS * deck.simulation.histories), deck.simulation.years)
    solver = deck.solver.model_copy(update={"bend_penalty": deck.solver.bend_penalty * years / deck.simulation.years})
    simulation = deck.simulation.model_copy(update={"years": years, **settings})
    return deck.model_copy(update={"simulation": simulation, "solver": solver})


def _with_rough_histogram(deck: Parameters) -> Parameters:
    floor = max(deck.simulation.mass_floor, ROUGH_MASS_FLOOR)
    return deck.model_copy(update={"simulation": deck.simulation.model_copy(update={"mass_floor": floor})})


def _rough(deck: Parameters) -> Parameters:
    keys = ("savings", "balances", "renter_refinement", "shortfall", "prepayment")
    grid = deck.grid.model_copy(
        update={key: min(deck.PRESETS[f"grid.{key}"][0], getattr(deck.grid, key)) for key in keys}
    )
    burn_in = min(deck.simulation.burn_in, ROUGH_BURN_IN)
    return _with_rough_histogram(_with_years(deck.model_copy(update={"grid": grid}), ROUGH_YEARS, burn_in=burn_in))


def levels(deck: Parameters) -> list[Parameters]:
    """Where they save enough: the quick grid on short histories, and then the deck's grid with a rough histogram, on
    the standard number of years if the deck has far more. Last comes the deck.

    Every level has all the histories, so that no rank is left without one.
    """
    rough, short = _rough(deck), _with_years(deck, deck.PRESETS["simulation.years"][1])
    worth_rough = deck.grid.savings * deck.grid.balances >= 2 * rough.grid.savings * rough.grid.balances
    worth_short = deck.simulation.years >= 2 * short.simulation.years
    middle = _with_rough_histogram(short if worth_short else deck)
    return [rough] * worth_rough + [middle] * ((worth_rough or worth_short) and middle != deck) + [deck]
