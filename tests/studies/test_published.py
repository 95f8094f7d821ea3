from collections import Counter

import pytest
from small_decks import solve

import hpcmort
from hpcmort.models import MODELS
from hpcmort.studies import replicate
from hpcmort.studies.published import Kind, Published, Score, published_figures, scores


@pytest.mark.parametrize("model", MODELS)
def test_tolerances_follow_the_rule(model):
    ruled = [figure for figure in published_figures(model) if model == "gkm" or figure.without_effect is not None]
    assert [(one, one.tolerance_by_rule()) for one in ruled if one.tolerance != one.tolerance_by_rule()] == []


@pytest.mark.parametrize(
    ("against", "moment", "published", "last_digit", "tolerance"),
    [
        ("frm", "sd_default_rate_ratio", 0.8, 0.001, 0.05),
        ("frm", "crisis_price_trough_difference", -0.02, 0.0001, 0.005),
        ("", "welfare_gain_living", 0.0002, 0.0001, 0.0001),
        ("", "net_worth_ratio", 2.0, 0.001, 0.1),
        ("", "den_haan_r2_100y", 0.9, 0.0001, 0.005),
    ],
)
def test_the_rule(against, moment, published, last_digit, tolerance):
    assert Published("arm", against, moment, published, 0, "", last_digit).tolerance_by_rule() == tolerance


@pytest.mark.parametrize("model", ["gkm", "campbell_cocco", "corbae_quintin"])
def test_designs_with_no_effect_fail_every_effect_and_the_paper_passes(model):
    figures = published_figures(model)
    null = scores(figures, [figure.without_effect for figure in figures])
    assert null[Kind.EFFECT].figures > 10 and null[Kind.EFFECT][1:] == (0, 0)
    for figure in figures:
        if figure.kind is Kind.NO_EFFECT:
            assert figure.agrees_with(figure.without_effect) and figure.last_digit <= 1e-4
    assert all(score.agree == score.figures for score in scores(figures, [one.published for one in figures]).values())


def test_a_decks_forecasts_count_once_and_may_be_better_than_the_papers():
    tests = [figure for figure in published_figures("gkm") if figure.kind is Kind.FORECAST]
    assert set(Counter(figure.deck for figure in tests).values()) == {1}
    assert all(figure.agrees_with(1.0) and not figure.agrees_with(figure.published - 0.01) for figure in tests)


def test_a_missing_or_undefined_figure_does_not_agree():
    figure = Published("frm", "", "den_haan_r2_100y", 0.9, 0.005, "", 0.1)
    assert scores([figure] * 3, [None, float("nan"), 0.95]) == {Kind.FORECAST: Score(3, 1, None)}


def test_every_report_scores_fitted_figures_apart_and_gives_the_score_of_no_effect(tmp_path, monkeypatch, capsys):
    cheap, dear = "campbell_cocco/arm_low", "campbell_cocco/arm_low contract.premium=0.03"
    profit = solve(tmp_path / cheap, cheap, {"contract.premium": 0.01}).moments["profit"]
    solve(tmp_path / dear, cheap, {"contract.premium": 0.03})
    figures = [
        Published(cheap, "", "profit", profit, 0.001, "Fitted: Table 1", 0.001),
        Published(cheap, "", "profit", profit + 0.1, 0.001, "Table 2", 0.001),
        Published(cheap, dear, "welfare_gain", 0.05, 0.0499, "Table 2", 0.0001),
        Published(cheap, dear, "welfare_gain", -0.05, 0.0125, "Table 2", 0.0001),
        Published(cheap, cheap, "welfare_gain", 0.0001, 0.0001, "Table 2", 0.0001),
    ]
    monkeypatch.setattr(replicate, "published_figures", lambda model: figures)
    replicate.replicate("campbell_cocco", tmp_path, None, collect=True, fresh=False, wall_time=None)
    pages = [(tmp_path / f"campbell_cocco.{suffix}").read_text() for suffix in ("md", "html")]
    for text in (capsys.readouterr().out, *pages):
        assert "2 of 4 figures agree" in text and "1 of 1 fitted figures agree" in text
        assert "Of the 2 that give a design an effect, 1 agree; designs with no effect would score 0" in " ".join(
            text.split()
        )
    assert "| Effects that the paper cannot tell from none | 1 | 1 | 1 |" in pages[0]


def test_a_report_names_the_rougher_runs_and_compares_none_across_resolutions(tmp_path, monkeypatch):
    one, other = "campbell_cocco/arm_low", "campbell_cocco/arm_low contract.premium=0.03"
    deck = solve(tmp_path / one, one, {"contract.premium": 0.03}).deck
    hpcmort.run(deck.model_copy(update={"resolution": "paper"}), tmp_path / other, quiet=True, report=False)
    figures = [Published(name, one, "welfare_gain", 0.05, 0.01, "Table 2", 0.0001) for name in (one, other)]
    monkeypatch.setattr(replicate, "published_figures", lambda model: figures)
    replicate.replicate("campbell_cocco", tmp_path, None, collect=True, fresh=False, wall_time=None)
    page = (tmp_path / "campbell_cocco.md").read_text()
    assert page.count("resolutions differ") == 1 and "At paper resolution: arm_low contract.premium=0.03." in page
    assert "count as not agreeing: 1 here" in page
