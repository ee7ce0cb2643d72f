"""Payoffs: the functions of a loss whose expectations make up a risk measure."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from qrisk_lib.errors import InputError
from qrisk_lib.laws.distribution import MAX_VALUE, Distribution
from qrisk_lib.laws.scipy_law import Function, evaluate


class Payoff(ABC):
    """A function of a loss, on the rising `values` that a register holds."""

    @abstractmethod
    def table(self, values: np.ndarray) -> np.ndarray:
        """The payoff at each value."""

    @abstractmethod
    def describe(self, values: np.ndarray) -> str:
        """Its expectation, as a formula."""

    @property
    def key(self) -> Hashable:
        """What its simulated circuit is kept under."""
        return self


@dataclass(frozen=True)
class Identity(Payoff):
    """X."""

    def table(self, values: np.ndarray) -> np.ndarray:
        return values

    def describe(self, values: np.ndarray) -> str:
        return "E[X]"


@dataclass(frozen=True)
class Exceedance(Payoff):
    """1 where X > values[index]."""

    index: int

    def table(self, values: np.ndarray) -> np.ndarray:
        return (np.arange(len(values)) > self.index).astype(float)

    def describe(self, values: np.ndarray) -> str:
        return f"P(X > {values[self.index]:g})"


@dataclass(frozen=True)
class Layer(Payoff):
    """(X − values[start])⁺ − (X − values[stop])⁺."""

    start: int
    stop: int

    def table(self, values: np.ndarray) -> np.ndarray:
        start, stop = values[[self.start, self.stop]]
        return np.maximum(values - start, 0) - np.maximum(values - stop, 0)

    def describe(self, values: np.ndarray) -> str:
        return f"E[layer of X from {values[self.start]:g} to {values[self.stop]:g}]"


@dataclass(frozen=True)
class Kink(Payoff):
    """level · (X − x)⁺ − (1 − level) · (x − X)⁺, for an x within the range of the values."""

    level: float
    x: float

    def table(self, values: np.ndarray) -> np.ndarray:
        return (values - self.x) * np.where(values > self.x, self.level, 1 - self.level)

    def describe(self, values: np.ndarray) -> str:
        return f"E[expectile balance at {self.x:g}]"


class Tabulated(Payoff):
    """Any function, read once at the values of a loss. Unlike a lambda, it can be pickled."""

    def __init__(self, loss: Distribution, function: Function):
        table = evaluate(function, loss.values)
        is_sound = np.abs(table) <= MAX_VALUE
        if (bad := np.flatnonzero(~is_sound & (loss.probabilities > 0))).size:
            raise InputError(
                f"the payoff must be finite and within ±{MAX_VALUE:g}, but at the loss "
                f"{loss.values[bad[0]]:g} it is {table[bad[0]]:g}"
            )
        self._table = np.where(is_sound, table, table[is_sound][0])

    def table(self, values: np.ndarray) -> np.ndarray:
        return self._table

    def describe(self, values: np.ndarray) -> str:
        return "E[payoff(X)]"

    @property
    def key(self) -> Hashable:
        return hashlib.sha256(self._table.tobytes()).digest()
