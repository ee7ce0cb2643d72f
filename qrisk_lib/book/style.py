"""The one style of the book's figures."""

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from qrisk_lib.errors import InputError

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

# Quantum methods are blue, purple or green, and classical ones red, orange or brown.
_METHODS = {
    "exact": "#000000",
    "Monte Carlo": "#D55E00",
    "importance sampling": "#E69F00",
    "quasi-Monte Carlo": "#8C510A",
    "quantum": "#0072B2",
    "improved quantum": "#009E73",
    "IQAE": "#0072B2",
    "Bayes": "#009E73",
    "MLAE": "#56B4E9",
    "canonical": "#CC79A7",
    "window": "#5E3C99",
    "other": "#777777",
}
_PHONE_PIXELS = 358  # the width of a figure on a screen of 390

_STYLE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "axes.titleweight": "bold",
    "errorbar.capsize": 2,
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "figure.figsize": (5.4, 3.6),
    "figure.titlesize": "medium",
    "figure.titleweight": "bold",
    "font.size": 10,
    "grid.color": "0.9",
    "image.cmap": "cividis",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
}

CIRCUIT_STYLE = {"name": "bw", "creglinestyle": "solid"}


def use_style() -> None:
    """Make every later figure follow the book's style."""
    mpl.rcParams.update(_STYLE)  # type: ignore[arg-type]


def colour(method: str) -> str:
    """The colour that a method has in every figure, such as "Monte Carlo" or "quantum"."""
    if method not in _METHODS:
        raise InputError(f"no method is called {method!r}; there are: {', '.join(_METHODS)}")
    return _METHODS[method]


def mark_crossover(
    axis: Axes, x: float, y: float, text: str, offset: tuple[float, float] = (10, -18)
) -> None:
    """Ring the point at which one method overtakes another, and label it `offset` points away."""
    axis.plot(x, y, "o", color="black", markerfacecolor="none", markersize=9, zorder=5)
    side = "left" if offset[0] >= 0 else "right"
    axis.annotate(text, (x, y), offset, textcoords="offset points", fontsize=9, ha=side)


def text_on_a_phone(figure: Figure) -> float:
    """The height in pixels of a figure's smallest text, when the figure fills a phone's width."""
    texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    points = min((float(text.get_fontsize()) for text in texts), default=10.0)
    return round(points / 72 * _PHONE_PIXELS / figure.get_figwidth(), 1)


def plain(text: str) -> str:
    """A reader's text as a plot label: Matplotlib would take a pair of $ for a formula."""
    return text.replace("$", r"\$")
