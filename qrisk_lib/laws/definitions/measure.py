"""What a risk measure is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.laws.budget import Budget
from qrisk_lib.laws.definitions.payoffs import Payoff
from qrisk_lib.laws.distribution import Distribution, check_loss
from qrisk_lib.laws.reference import NoFiniteMeanError
from qrisk_lib.laws.scipy_law import DiscreteLaw, Function, Law, LawLike, as_law

if TYPE_CHECKING:
    from qrisk_lib.laws.samples import Sample


class Bounded(NamedTuple):
    """An estimate between the ends of its interval."""

    value: float
    low: float
    high: float


class Expectations(Protocol):
    """Amplitude estimates of expectations under one `loss`, with one query count."""

    loss: Distribution

    def estimate(
        self,
        payoff: Payoff | Function,
        epsilon: float,
        failure: float,
        threshold: float | None = None,
    ) -> Bounded:
        """E[payoff], to ±epsilon or until clear of `threshold`, missing w.p. at most `failure`."""


class Measure(ABC):
    """The base class of a risk measure, which `estimate_measure` and `plan` take.

    A subclass writes two methods: `estimate`, which asks for the expectations of payoffs, and
    `of_distribution`, its classical twin. The error budget, `total_interval`, circuits, plan and
    hardware cost follow from those. The manual's page "Build on it" has a spectral measure.

    Attributes
    ----------
    name : str
        What a result is called; by default the name of the class.

    Examples
    --------
    >>> import numpy as np, qrisk_lib as qr
    >>> class Square(qr.Measure):
    ...     def estimate(self, means, *goal): return means.estimate(np.square, *goal)
    ...     def of_distribution(self, d): return d.expectations(np.square, [-np.inf, np.inf])[0]
    >>> round(qr.estimate_measure(qr.Distribution([1, 3], [0.5, 0.5]), Square(), seed=1).value)
    5
    """

    # Whether the measure always lies within the range of `outcomes`, which then clips an interval.
    is_within_outcomes = False

    @property
    def name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def estimate(
        self, expectations: Expectations, epsilon: float, failure: float
    ) -> tuple[float, float, float]:
        """Estimate the measure from the expectations of payoffs.

        Parameters
        ----------
        expectations : Expectations
            Its `estimate(payoff, epsilon, failure)` takes a function of the loss, and returns
            the value and the two ends of an interval for its expectation.
        epsilon : float
            The half-width asked of the interval, in the measure's units.
        failure : float
            The probability that the interval may miss, to be shared among the payoffs.

        Returns
        -------
        value, low, high : float
            The estimate and its interval, in the measure's units.
        """

    @abstractmethod
    def of_distribution(self, distribution: Law) -> float:
        """Compute the measure classically.

        Parameters
        ----------
        distribution : Law
            A SciPy distribution, a grid or a sample, behind one interface: `quantile(levels)`,
            `masses(edges)` and `expectations(function, edges)`.

        Returns
        -------
        float
            The exact value, in the measure's units.
        """

    def exact(self, loss: Distribution | LawLike) -> float:
        """The exact value for a `Distribution` or a SciPy distribution, in the measure's units."""
        if isinstance(loss, Distribution):
            return float(self.of_grid(loss))
        return float(self.of_distribution(as_law(loss)))

    def budget(self, loss: Distribution) -> Budget | None:
        """The systematic error of a `Distribution`, by cause; None if it has no source."""
        source = check_loss(loss).source
        return None if source is None else source.errors(loss, self)

    # The rest have defaults. A measure replaces them to be quicker, or to name a cause of error.

    def of_grid(self, loss: Distribution) -> float:
        held = loss.probabilities > 0
        return self.of_distribution(
            DiscreteLaw("the loss", loss.values[held], loss.probabilities[held])
        )

    def of_sample(self, sample: Sample) -> float:
        weights = np.diff(sample.steps)
        return float(self.of_distribution(DiscreteLaw("the sample", sample.losses, weights)))

    def untruncated(self, law: Law) -> float:
        """The value for a distribution that is truncated on purpose: it may be ±inf or nan."""
        try:
            return self.exact(law)
        except NoFiniteMeanError as error:
            return error.value

    def outcomes(self, loss: Distribution) -> np.ndarray:
        """The values of the loss in the measure's units, which set the default `epsilon`."""
        return loss.values

    def thresholds(self, law: Law, value: float) -> ArrayLike:
        """The losses at which the payoffs bend or jump. One beyond a grid is truncation."""
        return ()

    def as_expectation(self, law: Law, value: float) -> tuple[float, Function] | None:
        """The c and g for which the measure is c + E[g(X)], at the `law`'s own thresholds."""
        return None
