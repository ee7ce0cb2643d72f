"""The distribution of a weighted sum of Bernoulli variables ("coins"), by one FFT."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

# Probabilities below exp(−DEPTH), about 1e-16, are dropped.
DEPTH = 37.0
# Past these odds the logarithm's series is slow, and a coin is multiplied in directly.
SERIES_ODDS = 0.8
# Such coins are taken in blocks of this many terms, and so many blocks are kept for reuse.
BLOCK = 2**15
KEPT_BLOCKS = 128


class CoinSum:
    """S = Σ w_k Y_k, for whole weights w_k ≥ 0 and independent Y_k with P(Y_k = 1) = p_k.

    With odds r = p/(1 − p) < 1, log(1 + r·x^w) = −Σ_j (−r)^j x^(jw) / j. So the logarithm of the
    generating function of all coins is one sparse polynomial, and the convolution costs a few
    terms a coin and one FFT. A coin with p > ½ is counted by its failures. `probabilities`
    belong to `values`, the window outside which S has no mass to speak of.
    """

    def __init__(self, weights: np.ndarray, p: np.ndarray) -> None:
        low, high = window(weights, p)
        self.size = size = fft.next_fast_len(high - low + 1, real=True)
        self.values = np.arange(low, high + 1)
        self._weights, self._p = weights, p

        self._flipped = p > 0.5
        odds = np.minimum(p, 1 - p) / np.maximum(p, 1 - p)
        self._direct = np.flatnonzero(odds > SERIES_ODDS)
        self._flipped[self._direct] = False
        series = np.flatnonzero((odds > 0) & (odds <= SERIES_ODDS))
        lengths = np.ceil(-DEPTH / np.log(odds[series])).astype(int)
        self._coin = np.repeat(series, lengths)
        order = np.arange(1, lengths.sum() + 1) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        self._order = order
        self._shift = np.where(self._flipped, -weights, weights)[self._coin] * order % size
        self._term = np.exp(order * np.log(odds[self._coin])) * np.where(order % 2, 1.0, -1.0)

        logarithm = fft.rfft(np.bincount(self._shift, self._term / order, size))
        logarithm -= logarithm[0]
        # A sum of many coins is smooth: few frequencies are left for the direct products,
        # each of which has log|1 − p + p·x^w| ≤ −p(1 − p)(1 − Re x^w).
        decay = logarithm.real
        if self._direct.size:
            variances = (p * (1 - p))[self._direct]
            cosines = fft.rfft(np.bincount(weights[self._direct] % size, variances, size)).real
            decay = decay + cosines - cosines[0]
        self._alive = np.flatnonzero(decay > -DEPTH)
        self._spectrum = np.exp(logarithm[self._alive])
        # A table pays for itself once more roots of unity are needed than there are.
        crowded = self._direct.size * self._alive.size > size
        self._roots = np.exp(-2j * np.pi * np.arange(size) / size) if crowded else None
        self._kept: dict[int, np.ndarray] = {}
        for coins in self._blocks():
            self._spectrum *= (1 - p[coins, None] + self._heads(coins)).prod(axis=0)
        self._slots = (self.values - weights[self._flipped].sum()) % size
        self.probabilities = np.maximum(self._invert(self._spectrum)[self._slots], 0.0)

    def joint(self, payoff: np.ndarray) -> np.ndarray:
        """E[Y_k·g(S)] for every coin k, where `payoff` is g on `values`."""
        product = self._product(payoff)
        shifted = self._invert(product)  # E[g(S + s)] for every s
        rarer = np.bincount(self._coin, self._term * shifted[self._shift], self._p.size)
        joint = np.where(self._flipped, shifted[0] - rarer, rarer)
        product *= self._multiplicity()
        for coins in self._blocks():
            joint[coins] = (self._ratios(coins) @ product.conj()).real
        return np.clip(joint, 0.0, None)

    def pairs(self, payoff: np.ndarray, parts: list[np.ndarray]) -> list[float]:
        """E[g(S)·Σ a_j a_k Y_j Y_k] over j ≠ k, for each vector a of `parts`. Each takes an FFT.

        Y_k multiplies the spectrum by h_k = p·x^w/(1 − p + p·x^w), so the pairs multiply it by
        (Σ a_k h_k)² − Σ a_k² h_k². The series of h² is that of h, with its j-th term times 1 − j.
        """
        product = self._product(payoff)
        shifted = self._invert(product)
        product *= self._multiplicity()
        signed = np.where(self._flipped[self._coin], -self._term, self._term)
        square_terms = (signed - self._order * self._term) * shifted[self._shift]
        squares = np.bincount(self._coin, square_terms, self._p.size) + self._flipped * shifted[0]
        moments = []
        for part in parts:
            series = np.bincount(self._shift, part[self._coin] * signed, self.size)
            single = fft.rfft(series)[self._alive] + part @ self._flipped
            double = single**2
            for coins in self._blocks():
                if part[coins].any():
                    terms = part[coins, None] * self._ratios(coins)
                    # Each meets those before it, as h can be too large to square and take away.
                    running = np.cumsum(np.vstack([single, terms]), axis=0)
                    double += 2 * (running[:-1] * terms).sum(axis=0)
                    single = running[-1]
            moments.append(float(np.vdot(double, product).real - part**2 @ squares))
        return moments

    def _product(self, payoff: np.ndarray) -> np.ndarray:
        wrapped = np.zeros(self.size)
        wrapped[self._slots] = payoff
        return fft.rfft(wrapped)[self._alive] * self._spectrum.conj()

    def _multiplicity(self) -> np.ndarray:
        """Each frequency but the first and the middle stands for its mirror image too."""
        return np.where(2 * self._alive % self.size == 0, 1, 2) / self.size

    def _blocks(self) -> Iterator[np.ndarray]:
        count = max(BLOCK // self._alive.size, 1)
        return (self._direct[i : i + count] for i in range(0, self._direct.size, count))

    def _heads(self, coins: np.ndarray) -> np.ndarray:
        turns = self._alive * self._weights[coins, None] % self.size
        if self._roots is not None:
            return self._p[coins, None] * self._roots[turns]
        return self._p[coins, None] * np.exp(-2j * np.pi * turns / self.size)

    def _ratios(self, coins: np.ndarray) -> np.ndarray:
        """h_k, by which Y_k multiplies the spectrum, with a row for each coin."""
        if (ratios := self._kept.get(coins[0])) is None:
            heads = self._heads(coins)
            ratios = heads / (1 - self._p[coins, None] + heads)
            if (len(self._kept) + 1) * ratios.size <= KEPT_BLOCKS * BLOCK:
                self._kept[coins[0]] = ratios
        return ratios

    def _invert(self, alive_part: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(self.size // 2 + 1, dtype=complex)
        spectrum[self._alive] = alive_part
        return fft.irfft(spectrum, self.size)


def window(weights: np.ndarray, p: np.ndarray) -> tuple[int, int]:
    """The range that holds Σ w_k Y_k but for exp(−DEPTH) on each side, by Bennett's bound."""
    least, most = int(weights[p == 1].sum()), int(weights[p > 0].sum())
    if least == most:
        return least, most
    variance = np.bincount(weights, p * (1 - p))
    sizes = np.flatnonzero(variance)
    rates = np.geomspace(1e-3, 64, 24) / sizes[-1]
    steps = np.outer(rates, sizes)
    reach = np.min(((np.expm1(steps) - steps) @ variance[sizes] + DEPTH) / rates)
    mean = weights @ p
    return int(max(least, mean - reach)), int(min(most, mean + reach + 1))
