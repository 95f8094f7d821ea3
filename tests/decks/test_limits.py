"""Every size has a limit or counts in the estimate, and no input ends in anything but a deck or BadInput."""

import resource
import time
import typing
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, cli, tiny
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, TypeAdapter, ValidationError
from scipy.io import savemat

import hpcmort
from hpcmort.decks.base import flatten
from hpcmort.decks.catalogue import shipped_studies
from hpcmort.decks.explain import walk
from hpcmort.decks.load import parse_setting
from hpcmort.models import MODELS, schema_of
from hpcmort.runner.cost import check_memory, check_time, estimate
from hpcmort.studies.plan import Plan, read_plan
from hpcmort.studies.sweep import parse_axis

pytestmark = pytest.mark.filterwarnings("ignore::hpcmort.DeckNotice")
fuzz = settings(max_examples=100, deadline=None, derandomize=True)
DECKS = [
    hpcmort.load_deck(name)
    for name in (TINY, "campbell_cocco/frm_low", "corbae_quintin/crisis", "fazilet/cf1", "krusell_smith/benchmark")
]


def holds_integers(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return False
    return annotation is int or any(map(holds_integers, typing.get_args(annotation)))


def accepts(field, value):
    with suppress(ValidationError):
        return TypeAdapter(field.rebuild_annotation()).validate_python(value) is not None
    return False


@pytest.mark.parametrize("schema", [*map(schema_of, MODELS), Plan], ids=[*MODELS, "study"])
def test_every_integer_key_has_a_limit(schema):
    """Seeds and caps on iterations cost nothing, so theirs are higher. Loading checks the format's version."""
    fields = {key: field for key, field in walk(schema) if holds_integers(field.annotation) and key != "format_version"}
    free = ("seed", "max_iterations", "r_squared_observations", "steps")
    huge = {key: 10**101 if key.endswith(free) else 10**12 for key in fields}
    assert fields
    assert [key for key, n in huge.items() if any(accepts(fields[key], v) for v in (n, [n], [n, n]))] == []


@pytest.mark.parametrize(
    ("deck", "overrides"),
    [
        ("gkm/frm", {"simulation.candidates": 10**9}),
        ("gkm/frm", {"simulation.burn_in": 10**9}),
        ("gkm/frm", {"format_version": 10**9}),
        ("gkm/frm", {"aggregate.states": [f"s{k}" for k in range(5000)]}),
        ("corbae_quintin/crisis", {"transition.stages.0.periods": 10**9}),
        ("corbae_quintin/crisis", {"transition.stages": [{"periods": 10**6, "menu": ["frm"]}] * 1000}),
        ("fazilet/benchmark", {"grid.assets": 10**5, "income.states": 51, "housing.states": 51, "grid.rates": 3}),
        (
            "fazilet/benchmark",
            {"grid.down_payments": 10**5, "grid.rates": 10**5, "grid.debts": 3, "grid.population": 3},
        ),
        ("krusell_smith/benchmark", {"simulation.burn_in": 10**8, "simulation.histories": 10**6}),
    ],
)
def test_a_deck_that_no_machine_could_run_is_refused(deck, overrides):
    with pytest.raises(hpcmort.BadInput, match=r"at most|Lower|newer"):
        check_memory(estimate(hpcmort.load_deck(deck, overrides), 1))


@pytest.mark.parametrize(
    ("deck", "sizes"),
    [
        (
            "krusell_smith/benchmark",
            {"grid.assets": 10**6, "grid.capital": 2, "simulation.histories": 1, "simulation.burn_in": 10**8},
        ),
        ("gkm/frm", {"simulation": {"histories": 1, "burn_in": 10**7}, "grid.savings": 40_000, "grid.balances": 4000}),
    ],
)
def test_so_is_one_that_fits_but_would_take_years(deck, sizes):
    with pytest.raises(hpcmort.BadInput, match="more than a year"):
        check_time(estimate(hpcmort.load_deck(deck, sizes), 1), 1)


@pytest.mark.parametrize(
    "text",
    [
        "x = " + "[" * 600 + "]" * 600,
        "x = " + "[" * 200 + "]" * 200,
        "x = " + "{a=" * 600 + "1" + "}" * 600,
        "a" + ".a" * 3000 + " = 1",
        "preferences.beta = 1" + "0" * 400,
        "simulation.seed = 1" + "0" * 5000,
        "simulation.years = 0x" + "f" * 5000,
        "aggregate.short_rate = [" + "9," * 20_000 + "]",
        'aggregate.short_rate = "~nobody-at-all/\\u0000.csv"',
    ],
    ids=lambda text: text[:24],
)
def test_absurd_text_is_refused_in_a_few_lines(tmp_path, text):
    (tmp_path / "deck.toml").write_text(f'extends = "gkm/frm"\n{text}')
    with pytest.raises(hpcmort.BadInput) as in_a_deck:
        hpcmort.load_deck(tmp_path / "deck.toml")
    with pytest.raises(hpcmort.BadInput) as in_a_setting:
        tiny(dict([parse_setting(text)]))
    assert max(len(str(error.value)) for error in (in_a_deck, in_a_setting)) < 1500


def test_so_are_absurd_values_from_python():
    (endless := []).append(endless)
    for value in (endless, range(10**30), np.broadcast_to(0.0, (10**6, 10**6)), [[0.0] * 10**4] * 10**4, [10**400]):
        with pytest.raises(hpcmort.BadInput, match=r"^aggregate\.transition: "):
            tiny({"aggregate.transition": value})
    with pytest.raises(hpcmort.BadInput, match="100,000 points"):
        hpcmort.sweep(TINY, {"simulation.seed": range(10**12)}, paired=True)
    with pytest.raises(hpcmort.BadInput, match="digits"):
        parse_axis(f"simulation.seed=0:{10**400}:3")


def test_a_chain_of_extends_has_a_limit(tmp_path):
    for link in range(502):
        (tmp_path / f"{link}.toml").write_text(f'extends = "{link + 1}.toml"')
    with pytest.raises(hpcmort.BadInput, match="chain of more than 500"):
        hpcmort.load_deck(tmp_path / "0.toml")


def test_too_many_ranks_give_status_2_at_once_in_3_gb():
    began = time.monotonic()
    done = cli("check", TINY, "-n", 10**9, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 << 30,) * 2))
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert time.monotonic() - began < 20


@st.composite
def damaged(draw, data, inserts):
    """The bytes of a good file, with a few stretches replaced."""
    for _ in range(draw(st.integers(1, 4))):
        at, patch = draw(st.integers(0, len(data))), draw(inserts)
        data = data[:at] + patch + data[at + draw(st.sampled_from([len(patch), len(patch), 0, 9])) :]
    return data


PIECES = st.sampled_from(
    [*'[]{}=.,;"#%*-\n\t 019', "1e999", "nan", "true", "none", "Total", "1/1/2005", "\u0663", "\xb2"]
)
TEXT = st.binary(min_size=1, max_size=4) | st.lists(PIECES, max_size=5).map(lambda parts: "".join(parts).encode())
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.sampled_from(["none", "a.csv"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["file", "column", "0", "a"]), inner),
    max_leaves=5,
)


@fuzz
@given(st.binary() | damaged(TINY.read_bytes(), TEXT) | damaged(shipped_studies()["studies/gkm"].read_bytes(), TEXT))
def test_any_bytes_are_a_deck_or_a_study_or_bad_input(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "any.toml").write_bytes(data)
    with suppress(hpcmort.BadInput):
        assert hpcmort.load_deck(path).model in MODELS
    with suppress(hpcmort.BadInput):
        assert read_plan(path).parameters


@fuzz
@given(st.lists(st.tuples(st.integers(0, 999), VALUES), min_size=1, max_size=2), st.integers(0, len(DECKS) - 1))
def test_so_is_any_value_for_any_key(changes, number):
    deck = DECKS[number]
    keys = [*flatten(deck.to_dict()), *(key for key, _ in walk(type(deck)))]
    with suppress(hpcmort.BadInput):
        assert hpcmort.load_deck(deck, {keys[k % len(keys)]: value for k, value in changes}).to_toml()


@pytest.fixture(scope="module")
def good_files(tmp_path_factory):
    folder, aggregate = tmp_path_factory.mktemp("good"), tiny().aggregate
    chain = pd.DataFrame(aggregate.transition, aggregate.states, aggregate.states)
    chain.to_csv(folder / "chain.csv")
    chain.to_excel(folder / "chain.xlsx")
    chain.to_stata(folder / "chain.dta", version=118)
    savemat(folder / "chain.mat", {"P": chain.to_numpy()})
    np.save(folder / "chain.npy", chain)
    (folder / "chain.txt").write_text("# dated\ndate level (%)\n1/1/2005 2*0.7\n1/1/2006 85 1\nTotal 1 2\n")
    return {path.suffix: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", [".csv", ".txt", ".xlsx", ".dta", ".mat", ".npy"])
@fuzz
@given(st.data())
def test_any_bytes_are_a_table_or_bad_input(tmp_path_factory, good_files, suffix, data):
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    path.write_bytes(data.draw(TEXT | damaged(good_files[suffix], TEXT)))
    key = data.draw(st.sampled_from(["aggregate.transition", "aggregate.short_rate", "income.log_levels"]))
    pick = data.draw(st.sampled_from([{}, {}, {"column": 2}, {"column": "crisis"}]))
    with suppress(hpcmort.BadInput):
        assert hpcmort.load_deck(DECKS[0], {key: {"file": path, **pick}}).model == "gkm"
