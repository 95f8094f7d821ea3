"""A folder answers to the same command after a later release corrects its deck or its solver."""

import shutil
import warnings

import pytest
from corrections import LaterRelease
from helpers import ROOT, assert_same_bits, contents

import hpcmort
from hpcmort import cli
from hpcmort.decks.base import flatten
from hpcmort.decks.changes import AddedKey, KeyChange, places, with_added_keys
from hpcmort.decks.revisions import as_of
from hpcmort.models import MODELS, schema_of

MODEL, SHIPPED = "krusell_smith", "krusell_smith/benchmark"
SETTINGS = {"simulation.periods": 200, "simulation.burn_in": 20, "solver.tolerance": 0.002}
CORRECTIONS = {
    "preferences.beta": lambda later: later.correct_deck(SHIPPED, "preferences.beta", 0.98),
    "grid.assets": lambda later: later.correct_preset(MODEL, "grid.assets", (60, 210, 510)),
    "solver.damping": lambda later: later.correct_default(MODEL, "solver.damping", 0.25),
    "nodes": lambda later: later.add_key(MODEL, "nodes", 5, was=1),
}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    (folder / "mine.toml").write_text(f'extends = "{SHIPPED}"\n[grid]\ncapital = 3')
    run(folder, "done")
    with pytest.raises(hpcmort.NotConverged):
        run(folder, "half", {"solver.max_iterations": 1})
    return folder


@pytest.fixture
def here(earlier, tmp_path):
    return shutil.copytree(earlier, tmp_path / "here")


@pytest.fixture
def later(monkeypatch, tmp_path):
    return LaterRelease(monkeypatch, tmp_path)


def run(folder, name, overrides=None, **options):
    options |= {"overrides": SETTINGS | (overrides or {}), "resolution": "quick", "quiet": True, "report": False}
    return hpcmort.run(folder / "mine.toml", folder / name, **options)


@pytest.mark.parametrize("key", CORRECTIONS)
def test_the_same_command_finds_its_run_but_a_changed_one_is_refused(here, later, key):
    CORRECTIONS[key](later)
    before, notice = contents(here / "done"), rf"{key} was .* Pass --fresh for the corrected result"
    with pytest.warns(hpcmort.DeckNotice, match=notice):
        old = run(here, "done")
    assert contents(here / "done") == before and "is done" in (here / "done/run.log").read_text()
    assert hpcmort.load_deck(here / "done/deck.toml") == old.deck

    with pytest.raises(hpcmort.NotConverged), pytest.warns(hpcmort.DeckNotice, match=notice):
        run(here, "half", {"solver.max_iterations": 2})
    with pytest.warns(hpcmort.DeckNotice, match=notice):
        assert run(here, "half").deck == old.deck
    assert_same_bits(here / "half", here / "done")
    assert not list(here.glob("*/deck.original*"))

    corrected = flatten(hpcmort.load_deck(here / "mine.toml", resolution="quick").to_dict())[key]
    assert corrected != flatten(old.deck.to_dict())[key]
    with pytest.raises(hpcmort.BadInput, match=f"another deck:\n  {key}"):
        run(here, "done", {key: corrected})
    with pytest.raises(hpcmort.BadInput, match=r"another deck:\n  technology\.hours.*\nChoose"):
        run(here, "done", {"technology.hours": 0.3})
    (here / "mine.toml").write_text(f"{key} = {corrected}\ngrid.capital = 3\n" + f'extends = "{SHIPPED}"')
    with pytest.raises(hpcmort.BadInput, match="another deck"):
        run(here, "done")


def test_fresh_gives_the_corrected_result_and_a_chosen_old_value_is_no_correction(here, later):
    old = hpcmort.open_results(here / "done")
    CORRECTIONS["preferences.beta"](later)
    with warnings.catch_warnings():
        warnings.simplefilter("error", hpcmort.DeckNotice)
        assert run(here, "done", {"preferences.beta": 0.99}).moments == old.moments
        new = run(here, "done", fresh=True)
        assert new.deck.preferences.beta == 0.98 and run(here, "done").moments == new.moments != old.moments
    run(here, "chosen", {"preferences.beta": 0.99})
    with pytest.raises(hpcmort.BadInput, match=r"beta: 0\.99 there, 0\.98 here"):
        run(here, "chosen")


def test_a_run_that_stored_nothing_starts_with_the_corrected_deck(here, later):
    for path in (here / "half").glob("*.h5"):
        path.unlink()
    CORRECTIONS["preferences.beta"](later)
    assert run(here, "half").deck.preferences.beta == 0.98


def test_a_stored_deck_keeps_what_it_meant_wherever_it_is_copied(here, later):
    later.add_key(MODEL, "nodes", 5, was=(1, 2, 3))
    later.add_key(MODEL, "limit", None, was=7)
    CORRECTIONS["grid.assets"](later)
    (here / "copy.toml").write_text("# edited\n" + (here / "done/deck.toml").read_text().replace("0.99\n", "0.97\n"))
    (here / "child.toml").write_text('extends = "copy.toml"')
    old, new = hpcmort.load_deck(here / "child.toml"), hpcmort.load_deck(here / "mine.toml")
    assert (old.preferences.beta, old.nodes, old.limit, new.nodes, new.limit) == (0.97, 1, 7, 5, None)
    assert hpcmort.load_deck(here / "done/deck.toml", resolution="paper").grid.assets == 510
    (here / "new.toml").write_text(new.to_toml())
    assert hpcmort.load_deck(here / "new.toml") == new


def test_an_added_key_goes_only_where_its_table_is():
    changes = [AddedKey("loans.*.fee", 0), AddedKey("stages.*.tax", 1), AddedKey("stress.depth", 2)]
    stored = {"loans": {"a": {}, "b": {"fee": 3}}, "stages": [{}]}
    assert with_added_keys(stored, changes) == {"loans": {"a": {"fee": 0}, "b": {"fee": 3}}, "stages": [{"tax": 1}]}


def test_every_revision_of_a_family_of_decks_is_recovered(later):
    def family():
        entry = {"aggregate.short_rate.1": 0.02}
        arm = hpcmort.load_deck("gkm/arm")
        copied = arm.model_copy(update={"housing": arm.housing.model_copy(update={"rent": 0.15})})
        return [hpcmort.load_deck("gkm/frm"), arm, hpcmort.load_deck(arm, entry), copied]

    history = {len(schema_of("gkm").CHANGES): family()}
    for correction in (
        ("gkm/frm", "housing.rent", 0.19),
        ("gkm/arm", "housing.rent", 0.18, 0.19),
        ("gkm/frm", "housing.rent", 0.17),
        ("gkm/frm", "aggregate.short_rate", [0.01] * 5),
        ("gkm/arm", "housing.rent", None),
    ):
        later.correct_deck(*correction)
        history[len(schema_of("gkm").CHANGES)] = family()
    for revision, decks in history.items():
        assert [as_of(deck, revision).to_dict() for deck in family()] == [deck.to_dict() for deck in decks]


def test_a_corrected_solver_is_reported_by_the_run_and_by_compare(here, later, capsys):
    later.correct_solver(MODEL, affects=lambda deck: deck.preferences.risk_aversion > 1)
    assert run(here, "done").warnings == hpcmort.open_results(here / "done").summary["warnings"]
    later.correct_solver(MODEL)
    for name in ("done", "half"):
        assert "missed its last term). Pass --fresh for the corrected result" in run(here, name).warnings[-1]
    assert "is done. Pass --fresh for the corrected result" in (here / "done/run.log").read_text()
    assert "--fresh" not in str(run(here, "half", fresh=True).warnings)
    cli.hpcmort.main(["compare", str(here / "done"), str(here / "half")], standalone_mode=False)
    assert "is of solver revision" in " ".join(capsys.readouterr().err.split())


def test_a_sweep_goes_on_under_the_deck_that_it_began_with(here, later):
    def sweep(hours, **options):
        options |= {"overrides": SETTINGS, "resolution": "quick", "quiet": True}
        table = hpcmort.sweep(here / "mine.toml", {"technology.hours": hours}, here / "sweep", **options)
        return list(table["folder"]), {hpcmort.open_results(path).deck.preferences.beta for path in table["folder"]}

    begun, _ = sweep([0.3])
    CORRECTIONS["preferences.beta"](later)
    CORRECTIONS["nodes"](later)
    with pytest.warns(hpcmort.DeckNotice, match="The study .* Pass --fresh"):
        folders, betas = sweep([0.3, 0.31])
    assert folders[0] == begun[0] and betas == {0.99}
    assert sweep([0.3], fresh=True)[1] == sweep([0.3])[1] == {0.98}


@pytest.mark.parametrize("model", MODELS)
def test_added_keys_reach_the_released_runs(model):
    """It fails for a new table that is recorded key by key, and for a misspelt key."""
    deck = hpcmort.open_results(ROOT / "tests/released/format_1" / model).deck
    tables = deck.to_dict()
    for change in deck.CHANGES:
        assert not isinstance(change, KeyChange) or change.key.partition(".")[0] in type(deck).model_fields
        if isinstance(change, AddedKey) and not isinstance(change.was, dict):
            assert all(table.get(name) == change.earlier_value(tables) for _, table, name in places(tables, change.key))
