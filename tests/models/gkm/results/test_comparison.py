import numpy as np
import pytest

from hpcmort.models.gkm.choices.welfare import consumption_equivalent
from hpcmort.models.gkm.results.comparison import relative_moments


def test_a_run_against_itself_differs_by_nothing(solved):
    for name, number in relative_moments(solved, solved).items():
        assert (number.value, number.error) == (float(name.endswith("ratio")), 0)


@pytest.mark.parametrize("gamma", [0.5, 1.0, 3.0])
def test_consumption_equivalent_recovers_a_known_rise(gamma):
    consumption, discount = np.array([0.4, 0.5, 0.9]), 0.95 ** np.arange(3)

    def value(c):
        return discount @ (np.log(c) if gamma == 1 else c ** (1 - gamma) / (1 - gamma))

    part = discount.sum() if gamma == 1 else value(consumption)
    assert consumption_equivalent(
        np.array(value(1.07 * consumption) - value(consumption)), part, gamma
    ) == pytest.approx(0.07)
