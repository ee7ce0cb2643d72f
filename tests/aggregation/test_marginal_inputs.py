import numpy as np
import pytest
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.aggregation.marginal import standardised


def total(marginals):
    copula = qr.GaussianCopula(0.5 + 0.5 * np.eye(len(marginals)))
    options = {"qubits": 3} if len(marginals) == 2 else {}
    return qr.aggregate(marginals, copula, epsilon=0.3, seed=1, **options)


@pytest.mark.parametrize("risks", [2, 4])
@pytest.mark.parametrize(
    ("newer", "older"),
    [
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
        (stats.exp(stats.Normal(sigma=0.5)), stats.lognorm(0.5)),
        (stats.make_distribution(stats.gamma)(a=2), stats.gamma(2)),
    ],
)
def test_scipys_newer_distributions_give_the_figures_of_its_older_ones(newer, older, risks):
    first, second = (total([each] * risks).cvar for each in (newer, older))
    assert first.quadrature == pytest.approx(second.quadrature, rel=1e-6)
    assert first.value == pytest.approx(second.value, abs=0.3)


def test_a_marginal_can_be_made_of_one():
    made, older = standardised(stats.Normal()), standardised(stats.norm())
    assert made.probabilities == pytest.approx(older.probabilities)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_a_newer_discrete_distribution_is_refused():
    with pytest.raises(ValueError, match="continuous distribution"):
        total([stats.Binomial(n=5, p=0.3), stats.Normal()])


def test_a_name_cannot_steer_the_terminal():
    result = total({"fire\x1b[2J": stats.norm(), "two\nlines": stats.norm()})
    assert result.names == ("fire\x1b[2J", "two\nlines")
    assert all(line.isprintable() for line in str(result).split("\n"))
    assert r"two\nlines" in str(result)
