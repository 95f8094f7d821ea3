"""This model in words: its moments, what a deck describes and what a run found."""

import re

from hpcmort.models.exhibits import Moment, grouped
from hpcmort.models.fazilet.parameters import Parameters
from hpcmort.models.labels import counted, listed, percent

MONEY = "units of income"
_STEADY, _CRASH, _CONTRACTS, _STATUSES = (
    "Steady state",
    "In the crash",
    "By contract",
    "Households by status and choice",
)
_BALANCE = "of the balance"
_LOANS = {
    "premium": ("premium on new loans", "a year"),
    "down_payment": ("down payment", "of the price"),
    "ltv": ("loan to value", "of the house's value"),
    "foreclosure_rate": ("foreclosure rate", "of loans a year"),
    "lender_loss": ("lenders' loss", _BALANCE),
    "lender_loss_keep": ("loss on kept loans", _BALANCE),
    "lender_loss_default": ("loss on defaults", _BALANCE),
}
_HOUSEHOLDS = {
    "mean": "All households",
    "owners": "Owners",
    "excluded": "Renters with a default flag",
    "active": "Renters who may buy",
    "renting": "Renters who go on renting",
    "outright_buyers": "Renters who buy outright",
    "outright": "Outright owners",
    "outright_keep": "Outright owners who keep",
    "outright_sell": "Outright owners who sell",
}
_HOLDERS = {
    "buyers": "Renters who take the {}",
    "holders": "{} holders",
    "keep": "{} holders who keep",
    "sell": "{} holders who sell",
    "default": "{} holders who default",
}
_HEADLINES = ("premium", "down_payment", "ltv", "foreclosure_rate", "crash_foreclosure_rate", "crash_lender_loss")


def _of_all_loans(prefix: str, suffix: str, keys: list[str]) -> dict[str, Moment]:
    return {
        prefix + key: Moment(_LOANS[key][0].capitalize() + suffix, ".2%", prefix + key in _HEADLINES, _LOANS[key][1])
        for key in keys
    }


MOMENTS = grouped(
    {
        _STEADY: {
            "ownership": Moment("Ownership rate", ".1%", True, "of households"),
            **_of_all_loans("", "", list(_LOANS)),
            "mean_aggregate_price": Moment(
                "Long-run mean of the aggregate price", ".3f", unit="times the steady state's"
            ),
        },
        _CRASH: {
            "crash_ownership": Moment("Ownership rate, in the crash", ".1%", unit="of households"),
            **_of_all_loans("crash_", ", in the crash", list(_LOANS)[3:]),
        },
        "Welfare": {
            "equivalent_consumption": Moment(
                "Welfare at birth, as steady consumption",
                ".4f",
                unit=MONEY,
                note="The constant consumption with which a lifelong renter would be as well off.",
            ),
            "welfare_gain": Moment("Welfare gain at birth", ".3%", True, "of consumption"),
        },
    }
)

FINDINGS = (
    "In the steady state {ownership} of households own.",
    "New loans have a premium of {premium} and a down payment of {down_payment}, and {foreclosure_rate} of loans are "
    "foreclosed in a year.",
    "Contingent contracts make up {cc_share_of_loans} of new loans.",
    "In the crash {crash_foreclosure_rate} of loans are foreclosed, and lenders {crash_lender_loss:lose #|gain #} "
    "of the balance.",
)
COMPARISON_FINDINGS = (
    "Ownership is {ownership_difference:# higher|# lower}, and the foreclosure rate is "
    "{foreclosure_rate_difference:# higher|# lower}.",
    "In the crash the foreclosure rate is {crash_foreclosure_rate_difference:# higher|# lower}, and lenders' loss is "
    "{crash_lender_loss_difference:# higher|# lower}.",
    "The newborn {welfare_gain:gain #|lose #} of consumption.",
)


def _of_households(who: str, what: str) -> Moment:
    style, unit = (".1%", "") if what == "share" else (".2f", MONEY)
    return Moment(f"{who}: {what}", style, unit=unit, group=_STATUSES, cell=(who, what.capitalize()))


def describe(name: str) -> Moment | None:
    """The moments whose names hold that of a contract, a status or a counterfactual."""
    own, _, counterfactual = name.partition("_in_")
    if counterfactual and (moment := MOMENTS.get(own) or describe(own)):
        label, group = f"{moment.label}, in {counterfactual}", f"{counterfactual}: {moment.group}"
        return moment._replace(label=label, headline=False, group=group)
    if (found := re.fullmatch(r"(\w+)_(share|income|wealth)", name)) and found[1] in _HOUSEHOLDS:
        return _of_households(_HOUSEHOLDS[found[1]], found[2])
    if found := re.fullmatch(rf"(\w+)_({'|'.join(_HOLDERS)})_(share|income|wealth)", name):
        return _of_households(_HOLDERS[found[2]].format(found[1].upper()), found[3])
    if found := re.fullmatch(r"(\w+)_share_of_loans", name):
        return Moment(f"{found[1].upper()}: share of new loans", ".1%", found[1] != "frm", group=_STEADY)
    if found := re.fullmatch(rf"(crash_)?(\w+?)_({'|'.join(_LOANS)})", name):
        (what, unit), contract = _LOANS[found[3]], found[2].upper()
        what += ", in the crash" * bool(found[1])
        return Moment(f"{contract}: {what}", unit=unit, group=_CONTRACTS, cell=(what.capitalize(), contract))
    return None


def _crash(deck: Parameters) -> str:
    if not (path := deck.aggregate.path):
        return ""
    return (
        f"After the steady state, the aggregate house price is {listed(list(map(percent, path)))} of its old level, a "
        "year at a time. The crash is the first year at the lowest price."
    )


def setting(deck: Parameters) -> list[str]:
    loans = [
        f"The {name.upper()} has payments that {'fall with house prices' if one.price_indexation else 'are fixed'}"
        + f", and costs lenders {percent(one.funding_spread)} a year more to fund" * bool(one.funding_spread)
        + "."
        for name, one in deck.contracts.items()
    ]
    economy = (
        f"Households work for {counted(deck.life.working_years, 'year')}, and rent or buy a house that costs "
        f"{deck.housing.price:g} units of income. House prices are random and not set by a market. Lenders break even "
        "on each contract and down payment."
    )
    return [" ".join([economy, *loans]), _crash(deck)]


def group_notes(deck: Parameters) -> dict[str, str]:
    return {
        _CRASH: _crash(deck),
        _STATUSES: "A status is a share of all households, and a choice is a share of its status. Income and wealth "
        "are means, in units of income.",
    }
