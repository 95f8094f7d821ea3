"""Cheaper versions of a deck, which are solved first."""

from hpcmort.models.gkm.deck.checks import FEWEST_YEARS
from hpcmort.models.gkm.deck.parameters import Parameters


def levels(deck: Parameters) -> list[Parameters]:
    """A coarse grid, then shorter histories, if those save enough; and last the deck.

    Every level has all the histories, so that no rank is left without one.
    """

    def sized(column: int, coarsen: bool) -> Parameters:
        presets = {key: sizes[column] for key, sizes in deck.PRESETS.items()}
        keys = ("savings", "balances", "renter_refinement", "shortfall", "prepayment") * coarsen
        grid = {key: min(presets[f"grid.{key}"], getattr(deck.grid, key)) for key in keys}
        years = min(max(presets["simulation.years"], FEWEST_YEARS * deck.simulation.histories), deck.simulation.years)
        simulation = deck.simulation.model_copy(update={"years": years})
        return deck.model_copy(update={"grid": deck.grid.model_copy(update=grid), "simulation": simulation})

    coarse, short = sized(0, coarsen=True), sized(1, coarsen=False)
    worth_coarse = deck.grid.savings * deck.grid.balances >= 2 * coarse.grid.savings * coarse.grid.balances
    worth_short = deck.simulation.years >= 2 * short.simulation.years
    return [coarse] * worth_coarse + [short] * worth_short + [deck]
