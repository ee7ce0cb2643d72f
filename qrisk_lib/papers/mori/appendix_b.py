"""Appendix B's integrals with as many digits as asked, which is what the paper supposes."""

import math
from decimal import Decimal, localcontext

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError

MAX_ORDER, MAX_DIGITS, MAX_REACH = 200, 500, 10.0
_SERIES_TERMS = 1000  # enough for MAX_DIGITS at MAX_REACH


def integral_in_decimal(order: int, start: float, end: float, digits: int) -> float:
    """∫h_order from `start` to `end` by the recurrence (70), in `digits` decimal digits."""
    check_count(order, "order", 0, MAX_ORDER)
    check_count(digits, "digits", 1, MAX_DIGITS)
    if not (abs(start) <= MAX_REACH and abs(end) <= MAX_REACH):
        raise InputError(f"the ends must lie within ±{MAX_REACH:g}, not at {start} and {end}")
    with localcontext(prec=digits):
        lower, upper = _moments(order, Decimal(start)), _moments(order, Decimal(end))
        total = sum(
            _monomial_weight(order, power) * (upper[power] - lower[power])
            for power in range(order % 2, order + 1, 2)
        )
        return float(total / Decimal(2**order * math.factorial(order)).sqrt()) * math.pi**-0.25


def _monomial_weight(order: int, power: int) -> int:
    """The coefficient of x^power in the Hermite polynomial H_order."""
    pairs = (order - power) // 2
    size = math.factorial(order) // (math.factorial(pairs) * math.factorial(power))
    return (-1) ** pairs * size * 2**power


def _moments(order: int, x: Decimal) -> list[Decimal]:
    """An antiderivative of yˡ·exp(−y²/2) at x, for l = 0…order."""
    gauss = (-x * x / 2).exp()
    term = series = x  # the first is gauss·(x + x³/3 + x⁵/15 + …)
    for n in range(1, _SERIES_TERMS):
        term *= x * x / (2 * n + 1)
        if series + term == series:
            break
        series += term
    moments = [gauss * series, -gauss]
    for power in range(2, order + 1):
        moments.append((power - 1) * moments[power - 2] - x ** (power - 1) * gauss)
    return moments
