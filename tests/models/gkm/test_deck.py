"""Keys of housing, the life cycle and loans: what they replace, and what is refused."""

import numpy as np
import pytest
from gkm_helpers import LOANS, ONE_STATE
from helpers import tiny

import hpcmort
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics import markov

PROCESS = {"persistence": 0.9, "sd": 0.4, "states": 5}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"housing.sizes": [1.0, 0.7]}, "housing.sizes: must rise"),
        ({"housing.sizes": [0.3]}, "housing.supply: .* below 0.275"),
        ({"housing.shock_probability": 0.1}, "two or more housing.sizes"),
        ({"housing.supply_elasticity": 1.0}, "housing.supply_price: is missing"),
        ({"housing.move_reluctance": 1.0}, "Set housing.move_taste"),
        ({"income.log_profile": [0.0] * 4}, "income.log_profile: has 4 entries. Give 9"),
        ({"life.survival": [0.9] * 4}, "life.survival: has 4 entries. Give 11"),
        ({"income.process": PROCESS, "income.log_levels": [0.0]}, "income.log_levels: describes income a second time"),
        ({"income.process": PROCESS | {"sd": 1.5}}, "lower income.process.sd"),
        ({"income.process": PROCESS, "income.entrants": [1.0]}, "income.entrants: has 1 entries. Give 5"),
        ({key: value for key, value in ONE_STATE.items() if key != "crisis"}, 'crisis = "none"'),
        (ONE_STATE | {"contract.price_indexation": 0.5}, "does nothing where prices never move"),
        ({"crisis": "none", "lender.long_rate_gap": 0.01}, "the deck has none"),
        (LOANS["menu"] | {"contract.rate": "fixed"}, "contract: stands beside a menu"),
        ({"contracts": {"a b": {"rate": "fixed"}}}, "names moments"),
        ({"lender.ltv_bands": [0.8, 0.9]}, "Make the last at least 0.95"),
        ({"lender.ltv_bands": [0.95, 0.8]}, "lender.ltv_bands: must rise"),
        (LOANS["bands"] | {"lender.target_spread": 0.01}, "needs one spread"),
        (LOANS["bands"] | {"contract.underwater_refinancing": True}, "needs one kind of new loan"),
        ({"credit.pti_stress": 0.03}, "Give credit.pti_limit"),
        ({"contract": {"rate": "indexed", "reset_years": 2}}, "contract.reset_years: applies to a fixed rate"),
        ({"contract": {"portable": True, "price_indexation": 1.0}}, "cannot be combined with price_indexation"),
        ({"contract": {"portable": True, "initial": {"years": 2, "discount": 0.01}}}, "combined with initial"),
        ({"contract": {"term": 3, "initial": {"years": 5, "discount": 0.01}}}, "longer than the term"),
        ({"contract.term": 5, "crisis.surprise.contract.rate": "indexed"}, "as a scenario"),
        ({"aggregate.inflation": 2.0}, "2% is 0.02"),
    ],
)
def test_bad_values_name_the_key_and_the_cure(overrides, message):
    with pytest.raises(hpcmort.BadInput, match=message):
        tiny(overrides)


def test_a_process_and_a_menu_take_the_place_of_what_is_inherited(tmp_path):
    (path := tmp_path / "mine.toml").write_text(
        'extends = "gkm/frm"\ncrisis = "none"\nincome.process = { persistence = 0.9, sd = 0.4, states = 5 }\n'
        '[contracts.frm]\nrate = "fixed"\n[contracts.arm]\nrate = "indexed"\n'
    )
    deck = hpcmort.load_deck(path)
    assert (deck.contract, deck.crisis, deck.income.log_levels, list(deck.menu)) == (None, None, None, ["frm", "arm"])
    assert tiny(LOANS["menu"] | {"contract": "none"}) == tiny(LOANS["menu"])
    path.write_text(deck.to_toml())
    assert (
        hpcmort.load_deck(path) == deck and hpcmort.load_deck(path, {"income.process.sd": 0.3}).income.process.sd == 0.3
    )


@pytest.mark.parametrize(("persistence", "states"), [(0.0, 2), (0.9, 5), (0.99, 11)])
def test_an_income_process_has_the_moments_that_it_was_given(persistence, states):
    deck = tiny({"income.process": {"persistence": persistence, "sd": 0.3, "states": states}})
    chain, levels = Economy(deck).income_transition[0, 0], np.array(deck.income.levels)
    shares = markov.stationary(chain)
    assert shares @ levels**2 == pytest.approx(0.09) and chain @ levels == pytest.approx(persistence * levels)
    assert Economy(deck).entrants[0] == pytest.approx(shares)
