"""The four measures of observed losses, each to a relative tolerance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.backends import BackendLike
from qrisk_lib.checks import check_level, check_window
from qrisk_lib.errors import InputError
from qrisk_lib.laws import CVaR, Distribution, Expectile, RVaR, Sample, VaR, named
from qrisk_lib.measures.estimate import estimate_measure
from qrisk_lib.measures.result import RiskEstimate
from qrisk_lib.repetitions import Seed

NAMES = {kind.label.lower(): kind.label for kind in (VaR, CVaR, Expectile, RVaR)}
AUTOMATIC_QUBITS = range(7, 15)
MIN_TOLERANCE = 1e-6
THIN_TAIL = 10  # observations beyond the level, under which the data say little about it


@dataclass(frozen=True)
class SampleFigure:
    """One measure: the circuits' estimate, the grid's exact value and the sample's own."""

    levels: tuple[float, ...]
    estimate: RiskEstimate
    loaded: float
    empirical: float

    @property
    def grid_error(self) -> float:
        return self.loaded - self.empirical

    @property
    def interval(self) -> tuple[float, float]:
        """The estimate's interval, widened by the grid's error to cover `empirical` as well."""
        return self.estimate.total_interval


@dataclass(frozen=True)
class SampleMeasures:
    """The law that was loaded, a figure for each key of `NAMES`, and what a reader should know."""

    loss: Distribution
    figures: dict[str, SampleFigure]
    warnings: tuple[str, ...]


def measure_sample(
    losses: ArrayLike,
    level: float = 0.99,
    upper: float | None = None,
    *,
    weights: ArrayLike | None = None,
    tolerance: float = 0.01,
    qubits: int | None = None,
    confidence: float = 0.999,
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> SampleMeasures:
    """VaR, CVaR, the expectile and RVaR, with |estimate − empirical| ≤ tolerance · |empirical|.

    Half of the tolerance goes to the grid, and half to the whole width of the interval. The
    empirical figures set the scale of the tolerance; the estimates come from shots alone.

    Parameters
    ----------
    losses : array_like
        The observations, shape (observations,).
    level : float, default 0.99
        The level of all four measures, a probability; the lower level of RVaR.
    upper : float, optional
        RVaR's upper level. By default it leaves out the worst tenth of the tail.
    weights : array_like, optional
        The probabilities of the losses, if they are not equally likely.
    tolerance : float, default 0.01
        The error allowed, as a fraction of each figure, from 1e-6 to below 1.
    qubits : int, optional
        The loading qubits. By default the fewest from 7 to 14 that meet the grid's half.
    confidence : float, default 0.999
        That of each interval, and so of the tolerance. The default is high because a miss is not
        always a near one: an early round can pick the wrong branch of the sine.
    backend : str, sampler or Backend, default "ideal"
        What runs the circuits: "ideal", "gates", "noisy", a Qiskit sampler, or an object.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    SampleMeasures
        The loaded `loss`, the `figures` by name, in the losses' units, and any `warnings`.

    Examples
    --------
    >>> from qrisk_lib.measures import measure_sample
    >>> measure_sample(range(1, 101), 0.8, seed=1).figures["var"].estimate.value
    80.0
    """
    level = check_level(level)
    window = check_window(level, round(1 - (1 - level) / 10, 15) if upper is None else upper)
    if check_level(tolerance, "tolerance") < MIN_TOLERANCE:
        raise InputError(f"tolerance must be at least {MIN_TOLERANCE:g}, not {tolerance!r}")
    sample = Sample.of(losses, weights)
    measures = {name: named(name, window if name == "rvar" else (level,)) for name in NAMES}
    empirical = {name: measure.of_sample(sample) for name, measure in measures.items()}
    floor = _smallest_scale(sample)
    scales = {measure: max(abs(value), floor) for measure, value in empirical.items()}

    for width in AUTOMATIC_QUBITS if qubits is None else [qubits]:
        loss = sample.gathered(width)
        loaded = {name: measure.exact(loss) for name, measure in measures.items()}
        if all(abs(loaded[m] - empirical[m]) <= tolerance / 2 * scales[m] for m in NAMES):
            break

    figures, warnings = {}, _thin_tail(sample, level)
    # Losses far from zero would meet a relative tolerance with no shots at all.
    spread = float(np.ptp(sample.losses)) or np.inf
    for (name, measure), rng in zip(
        measures.items(), np.random.default_rng(seed).spawn(len(NAMES)), strict=True
    ):
        asked = VaR(_between_steps(sample, level)) if isinstance(measure, VaR) else measure
        epsilon = tolerance / 4 * min(scales[name], spread)
        estimate = estimate_measure(
            loss, asked, epsilon=epsilon, confidence=confidence, backend=backend, seed=rng
        )
        estimate = replace(estimate, name=measure.name)
        figures[name] = SampleFigure(measure.levels, estimate, loaded[name], empirical[name])
        warnings += _shortfall(measure.label, figures[name], scales[name], tolerance, loss.qubits)
        warnings += [f"{measure.label}: {warning}" for warning in estimate.warnings]
    return SampleMeasures(loss, figures, tuple(warnings))


def _between_steps(sample: Sample, level: float) -> float:
    """A level with the same VaR that is half a step from any value of the CDF.

    With 1,000 losses the CDF takes the value 0.99 itself, and no number of shots can tell on
    which side of 0.99 that lies. It moves in steps of 1/N, so 0.9895 asks the same question.
    """
    rank = sample.rank(level)
    return float(sample.steps[rank - 1 : rank + 1].mean())


def _smallest_scale(sample: Sample) -> float:
    """A relative tolerance means nothing at zero: a thousandth of a typical loss stands in."""
    sizes = np.abs(sample.losses[sample.losses != 0])
    return max(1e-3 * float(np.median(sizes)), 1e-300) if sizes.size else 1.0


def _thin_tail(sample: Sample, level: float) -> list[str]:
    beyond = sample.losses.size - sample.rank(level)
    if beyond >= THIN_TAIL or sample.weights is not None:  # scenarios state their own tail
        return []
    return [
        f"the level {level} leaves {beyond} of the {sample.losses.size:,} losses beyond it: the "
        "figures describe this sample, and say little about losses to come"
    ]


def _shortfall(
    name: str, figure: SampleFigure, scale: float, tolerance: float, qubits: int
) -> list[str]:
    low, high = figure.interval
    reach = max(figure.estimate.value - low, high - figure.estimate.value)
    if reach <= tolerance * scale:
        return []
    if abs(figure.grid_error) > tolerance / 2 * scale:
        return [
            f"the grid of {qubits} qubits cannot hold {name} within {100 * tolerance:g}%: it gives "
            f"{figure.loaded:,.6g} where the data give {figure.empirical:,.6g}; ask for more qubits"
        ]
    return [f"the shots could not narrow {name} to {100 * tolerance:g}%: see its interval"]
