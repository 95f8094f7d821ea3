"""The paper's estimates on the loan panel (sections 5.3 and 5.4)."""

import warnings

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.corbae_quintin.owners import DEFAULT, SALE
from hpcmort.models.moments import ratios
from hpcmort.models.panels import Columns, panel_fields
from hpcmort.storage.fields import labels

SUBPRIME_SHARE = 0.3


def _record(outcome: Outcome, prefix: str, names: list[str], fit: object) -> None:
    """Keep the estimates that the data determine."""
    for name, estimate, error in zip(names, fit.params, fit.bse, strict=False):  # type: ignore[attr-defined]
        if np.isfinite(estimate) and 0 < error < 100:
            outcome.moments[prefix + name], outcome.standard_errors[prefix + name] = estimate, error
        else:
            outcome.warnings.append(
                f"The panel does not determine {prefix}{name}, so it is left out. Raise simulation.loans."
            )


def _competing_risks(panel: Columns, contracts: list[str], outcome: Outcome) -> None:
    """Table 6: a proportional hazard in discrete time for each way of leaving, with a baseline for each loan age."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    _, first, kind = np.unique(panel["kind"], return_index=True, return_inverse=True)
    covariates = {contracts[k]: panel["contract"] == k for k in np.unique(panel["contract"])[1:]}
    covariates |= {
        "loan_to_income": panel["amount"] / panel["income"],
        "assets_to_loan": panel["assets"] / panel["amount"],
    }
    endings = np.zeros((first.size, panel["last_age"].max() + 1, 3))
    np.add.at(endings, (kind, panel["last_age"], panel["event"]), 1)
    at_risk = endings.sum(axis=2)[:, ::-1].cumsum(axis=1)[:, ::-1]
    for name, event in (("default", DEFAULT), ("sale", SALE)):
        k, age = np.nonzero((at_risk > 0) & endings[..., event].any(axis=0))
        design = np.column_stack(
            [*(values[first][k] for values in covariates.values()), age[:, None] == np.unique(age)]
        ).astype(float)
        if k.size > design.shape[1] and np.linalg.matrix_rank(design) == design.shape[1]:
            events = np.column_stack([endings[k, age, event], at_risk[k, age] - endings[k, age, event]])
            _record(
                outcome,
                f"{name}_hazard_",
                list(covariates),
                GLM(events, design, families.Binomial(families.links.CLogLog())).fit(),
            )


def _yield_regression(panel: Columns, outcome: Outcome) -> None:
    """Table 7."""
    from statsmodels.regression.linear_model import OLS

    names = ["assets", "income", "amount"]
    design = np.column_stack([*(panel[name] for name in names), np.ones(panel["rate"].size)])
    if panel["rate"].min() > 0 and np.ptp(panel["rate"]) > 0 and np.linalg.matrix_rank(design) == 4:
        _record(outcome, "log_yield_on_", names, fit := OLS(np.log(panel["rate"]), design).fit())
        outcome.moments["log_yield_r_squared"] = fit.rsquared


def study_panel(panel: Columns, contracts: list[str]) -> Outcome:
    outcome = Outcome({}, panel_fields({name: values for name, values in panel.items() if name != "kind"}))
    outcome.arrays |= labels(event=["none", "default", "sale"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # _record reports what is not determined
        _competing_risks(panel, contracts, outcome)
        _yield_regression(panel, outcome)
    subprime = panel["rate"] > np.quantile(panel["rate"], 1 - SUBPRIME_SHARE)
    for grade, loans in (("prime", ~subprime), ("subprime", subprime)):
        for name, among in (
            ("", loans),
            *((f"{name}_", loans & (panel["contract"] == k)) for k, name in enumerate(contracts)),
        ):
            outcome.moments |= ratios(
                **{
                    f"{grade}_{name}yield": (panel["rate"][among].sum(), among.sum()),
                    f"{grade}_{name}default_rate": (
                        (panel["event"][among] == DEFAULT).sum(),
                        (panel["last_age"][among] + 1).sum(),
                    ),
                }
            )
    return outcome
