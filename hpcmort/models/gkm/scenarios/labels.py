"""A scenario in words: its moments, its diagnostics, what happens in it and what it found."""

import itertools

from hpcmort.decks.base import flatten
from hpcmort.models import labels
from hpcmort.models.exhibits import POINTS, Check, Moment, grouped
from hpcmort.models.gkm.results import checks
from hpcmort.models.gkm.results.summary import economy_in_words
from hpcmort.models.gkm.scenarios.outcome import WIDE_MIXTURE
from hpcmort.models.gkm.scenarios.parameters import News, Parameters
from hpcmort.models.labels import counted, listed

WELFARE = "Welfare is the share of consumption, in every future year, that is worth as much as the news."
_AGAINST, _GAIN, _BOOK = "against the baseline", "of consumption", "of the first year's book"

MOMENTS = grouped(
    {
        "House price": {
            "house_price_impact": Moment("House price: in the first year", "+.1%", True, _AGAINST),
            "house_price_trough": Moment("House price: at its lowest", "+.1%", True, _AGAINST),
            "house_price_peak": Moment("House price: at its highest", "+.1%", unit=_AGAINST),
            "house_price_at_end": Moment("House price: in the last year", "+.1%", True, _AGAINST),
            "house_price_long_run": Moment("House price: in the long run", "+.1%", unit=_AGAINST),
        },
        "Households": {
            "consumption_trough": Moment("Consumption at its lowest", "+.2%", True, _AGAINST),
            "ownership_change_at_end": Moment("Ownership rate in the last year", "+.2%" + POINTS, True, _AGAINST),
            "first_time_buyers_impact": Moment("First-time buyers in the first year", "+.1%", True, _AGAINST),
            "moving_change": Moment("Moving over all the years", "+.1%", True, _AGAINST),
            "cumulative_default": Moment("Default over all the years", ".2%", True, "of owners"),
            "cumulative_default_baseline": Moment("Default over all the years, in the baseline", unit="of owners"),
        },
        "Lenders": {
            "cumulative_lender_loss": Moment("Lenders: losses over all the years", ".2%", True, _BOOK),
            "cumulative_lender_loss_baseline": Moment("Lenders: losses in the baseline", unit=_BOOK),
            "lender_value_change": Moment("Lenders: value of the loan book", "+.2%", True, "change at the news"),
        },
        "Welfare": {
            "welfare_total": Moment("Welfare of the living and the unborn", "+.2%", True, _GAIN),
            "welfare_alive": Moment("Welfare of those alive at the news", "+.2%", True, _GAIN),
            "welfare_owners": Moment("Welfare of owners", "+.2%", True, _GAIN),
            "welfare_renters": Moment("Welfare of renters", "+.2%", True, _GAIN),
            "share_in_favour": Moment("Share of the living who gain", ".1%", True, "of households"),
            "welfare_born_later": Moment("Welfare of those born later", "+.2%", True, _GAIN),
            "welfare_long_run": Moment("Welfare of those born in the long run", "+.2%", unit=_GAIN),
        },
    }
)

CHECKS = {
    **{name: checks.CHECKS[name] for name in ("residual_market", "residual_spreads", "budget_error_max")},
    "price_range_mixed": Check("Range of the prices that households face, where demand jumps", WIDE_MIXTURE, ".2%"),
    **labels.CHECKS,
    "excess_demand_max": Check(
        "Largest excess demand in a year whose price is not imposed",
        format=".3%",
        note="It includes what the solved economy itself left uncleared.",
    ),
    "horizon": Check("Years solved", format=".0f"),
}

FINDINGS = (
    "Against the baseline, house prices are {house_price_impact:# higher|# lower} in the first year, "
    "{house_price_trough:# higher|# lower} at their lowest, and {house_price_at_end:# higher|# lower} in the last.",
    "Over all the years {cumulative_default} of owners default, against {cumulative_default_baseline} in the baseline.",
    "Lenders lose {cumulative_lender_loss} of their first year's book, against {cumulative_lender_loss_baseline}.",
    "At the news, their loans {lender_value_change:gain #|lose #} of their value.",
    "Owners move {moving_change:# more|# less} often than in the baseline.",
    "On average those alive at the news {welfare_alive:gain #|lose #} of consumption, and {share_in_favour} of them "
    "are better off.",
)


def _news(news: News) -> str:
    reform = [f"`{key}` becomes {value}" for key, value in flatten(news.reform).items()]
    paths = [
        f"`{key}` is {values[0]:.3g} for {counted(len(values), 'year')}"
        if min(values) == max(values)
        else f"`{key}` follows a path between {min(values):.3g} and {max(values):.3g} for {len(values)} years"
        for key, values in news.paths.model_dump(exclude_none=True).items()
    ]
    parts = [f"{listed(reform)} for good"] * bool(reform) + [listed(paths)] * bool(paths)
    old_loans = " Old loans are rewritten." if news.convert else " Old loans keep their terms." * bool(reform)
    return f"In year {news.year} comes a surprise: {'; '.join(parts) or 'nothing changes'}.{old_loans}"


def setting(deck: Parameters) -> list[str]:
    followed = (
        f"The economy {deck.economy.title} is followed for {counted(deck.years, 'year')} from year 0, in which it is "
        "as it was solved. The baseline is the same economy without the scenario."
    )
    spells = [f"{state} for {counted(len(list(years)), 'year')}" for state, years in itertools.groupby(deck.states)]
    forced = [f"From year 1 the aggregate state is {listed(spells)}. It then moves at random."] * bool(spells)
    solved = f"This is the economy as it was solved. {economy_in_words(deck.economy)}"
    return [" ".join([followed, *forced, *map(_news, deck.news)]), solved]


def group_notes(deck: Parameters) -> dict[str, str]:
    return {"House price": "The baseline is the same economy without the scenario.", "Welfare": WELFARE}
