import base64
import re
import tomllib

import pandas as pd
import pytest
from helpers import TINY, cli
from small_decks import small, solve

import hpcmort
from hpcmort.decks.catalogue import shipped_studies
from hpcmort.decks.load import parse_setting
from hpcmort.models import MODELS
from hpcmort.report.moments import moment_named
from hpcmort.runner.stops import StopRequests
from hpcmort.studies.plan import check_bounds, read_plan
from hpcmort.studies.published import published_figures
from hpcmort.studies.sweep import parse_axis

ARM = "campbell_cocco/arm_low"


def write_study(folder, deck, text):
    (folder / "deck.toml").write_text(deck.to_toml())
    (folder / "study.toml").write_text(f'deck = "deck.toml"\n{text}')
    return folder / "study.toml"


def test_axes_are_lists_or_ranges():
    assert parse_axis("a=0.1:0.3:3") == ("a", [0.1, 0.2, 0.3]) and parse_axis("a=10:30:3") == ("a", [10, 20, 30])
    assert parse_axis("a=fixed,indexed")[1] == ["fixed", "indexed"] and parse_axis("a=[1,2],[3]")[1] == [[1, 2], [3]]


@pytest.mark.slow
def test_a_sweep_keeps_the_rest_when_a_point_fails_and_is_the_same_on_any_ranks(tmp_path):
    command = ("sweep", TINY, "--over", "housing.rent=0.9,0.19,0.2,0.21")
    alone, together = cli(*command, "-o", tmp_path / "one"), cli(*command, "-o", tmp_path / "two", ranks=2)
    assert (alone.returncode, together.returncode) == (3, 3) and together.stderr.count("1 of 4 points failed") == 1
    assert (tmp_path / "one/sweep.csv").read_bytes() == (tmp_path / "two/sweep.csv").read_bytes()
    table = pd.read_csv(tmp_path / "one/sweep.csv")
    assert "housing.rent" in table["failure"][0] and table["mean_price"][1:].is_monotonic_increasing
    assert "Starting from" in (tmp_path / "one" / table["folder"][3] / "run.log").read_text()


def test_a_grid_has_every_combination_and_a_misspelt_key_writes_nothing(tmp_path):
    over = {"contract.ltv": [1.0, 0.9], "contract.rate": ["indexed", "fixed"]}
    deck = small(ARM, {"contract.premium": 0.02})
    table = hpcmort.sweep(deck, over, tmp_path / "grid", against=deck, quiet=True)
    assert table["welfare_gain"][2] == 0 and table["default_probability"][0] > table["default_probability"][2]
    picture = base64.b64decode(re.search(r'base64,([^"]*)', (tmp_path / "grid" / "sweep.html").read_text())[1]).decode()
    assert f"Baseline: {deck.title}" in picture and "own contract.ltv" in picture
    with pytest.raises(hpcmort.BadInput, match=r"Did you mean contract\.ltv"):
        hpcmort.sweep(ARM, {"contract.ltvv": [0.8]}, tmp_path / "none")
    assert not (tmp_path / "none").exists()


def test_a_sweep_uses_a_baseline_that_is_already_solved_if_it_can(tmp_path):
    base = hpcmort.run(TINY, tmp_path / "base", quiet=True, report=False).path
    before = {path: path.read_bytes() for path in base.iterdir()}

    def points_solved(name, **options):
        over = {"contract.rate": ["fixed", "indexed"]}
        table = hpcmort.sweep(TINY, over, tmp_path / name, against=base, quiet=True, **options)
        assert list(table["failure"]) == ["", ""] and table["welfare_gain"][0] == 0 != table["welfare_gain"][1]
        return len(list((tmp_path / name).glob("points/*")))

    assert points_solved("borrowed") == 1 and before == {path: path.read_bytes() for path in base.iterdir()}
    assert points_solved("changed", overrides={"simulation.seed": 5}) == 2
    for checkpoint in base.glob("checkpoint*"):
        checkpoint.unlink()
    assert points_solved("no_checkpoint") == 2


def test_calibration_recovers_known_parameters_after_a_stop(tmp_path, monkeypatch):
    deck, truth = small(ARM, {"contract.premium": 0.02}), {"housing.move_probability": 0.07, "contract.premium": 0.012}
    moments = solve(tmp_path / "truth", ARM, truth).moments
    targets = ", ".join(
        f'{{moment = "{name}", value = {moments[name]}}}' for name in ("cash_out_probability", "profit")
    )
    parameters = ", ".join(f'{{key = "{key}", bounds = [0.0, {1.9 * truth[key]}]}}' for key in truth)
    study = write_study(tmp_path, deck, f"parameters = [{parameters}]\ntargets = [{targets}]\nsearch.draws = 3")
    count = iter(range(99))
    with monkeypatch.context() as patch, pytest.raises(hpcmort.Stopped):
        patch.setattr(StopRequests, "reason", lambda *_: "a test" * (next(count) == 5))
        hpcmort.calibrate(study, tmp_path / "out", quiet=True)
    found = hpcmort.calibrate(study, tmp_path / "out", quiet=True)
    assert found.converged and found.parameters == pytest.approx(truth, rel=0.01)
    assert hpcmort.load_deck(tmp_path / "out/calibrated.toml") == found.deck
    assert 2 < found.sensitivity.loc["profit", "contract.premium"] < 5  # about the loan's duration


def test_a_search_finds_that_borrowers_like_the_lowest_premium(tmp_path):
    text = 'against = "deck.toml"\nparameters = [{key = "contract.premium", bounds = [0.01, 0.03]}]\n'
    text += 'objective = {moment = "welfare_gain", maximise = true, trade_off = "profit"}\nsearch.draws = 2'
    study = write_study(tmp_path, small(ARM, {"contract.premium": 0.02}), text)
    found = hpcmort.calibrate(study, tmp_path / "out", quiet=True)
    assert found.parameters == {"contract.premium": 0.01} and found.moments["welfare_gain"] > 0
    assert (tmp_path / "out/trade_off.pdf").exists()
    (tmp_path / "out/calibrated.toml").write_text("# mine")
    for _ in range(2):
        hpcmort.calibrate(study, tmp_path / "out", quiet=True)
    assert [path.read_text() for path in tmp_path.glob("out/calibrated.edited*")] == ["# mine"]
    study.write_text(study.read_text().replace("welfare_gain", "welfare_gian"))
    with pytest.raises(hpcmort.BadInput, match="Did you mean welfare_gain"):
        hpcmort.calibrate(study, tmp_path / "out", quiet=True)


@pytest.mark.parametrize("name", shipped_studies())
def test_shipped_studies_are_valid(name):
    plan = read_plan(name)
    check_bounds(plan, hpcmort.load_deck(plan.deck))
    assert tomllib.loads(shipped_studies()[name].read_text())["format_version"] == 1


@pytest.mark.parametrize("model", MODELS)
def test_published_figures_name_valid_decks_and_moments(model):
    assert all(moment_named(model, figure.moment).group for figure in published_figures(model))
    for variant in {deck for figure in published_figures(model) for deck in (figure.deck, figure.against) if deck}:
        name, *settings = variant.split()
        assert hpcmort.load_deck(name, dict(map(parse_setting, settings))).model == model


def test_a_calibration_that_cannot_move_does_not_claim_to_have_converged(tmp_path):
    text = 'parameters = [{key = "contract.ltv", bounds = [0.9, 900.0]}]\nsearch.draws = 0\n'
    study = write_study(
        tmp_path, small(ARM, {"contract.premium": 0.02}), text + 'targets = [{moment = "profit", value = 1}]'
    )
    assert not hpcmort.calibrate(study, tmp_path / "out", quiet=True).converged


def test_replication_gives_verdicts_and_keeps_the_users_files(tmp_path):
    command = ("replicate", "krusell_smith", "--resolution", "quick")
    assert cli(*command, cwd=tmp_path).returncode == 0
    page = (tmp_path / "runs/replication-quick/krusell_smith.md").read_text()
    assert "at quick resolution" in page and page.count("| agrees |") + page.count("| MISS |") == 4
    (tmp_path / "krusell_smith.md").write_text("mine")
    assert cli(*command, "-o", tmp_path).returncode == 2 and (tmp_path / "krusell_smith.md").read_text() == "mine"
