"""Statistics of Frees and Valdez's liability claims, which stand in for the raw file."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from qrisk_lib.aggregation import Marginal, kendall_matrix, smoothed
from qrisk_lib.errors import InputError
from qrisk_lib.laws import sample_measures
from qrisk_lib.papers import summary_path, write_summary
from qrisk_lib.tables import read_table

COLUMNS = ("Loss", "ALAE")
LEVELS = (0.95, 0.99)
BINS_A_DECADE = 20
CREDIT = (
    "Computed from the data set lossalae of CASdatasets 1.2-1 (Christophe Dutang and Arthur "
    "Charpentier, GPL >= 2, DOI 10.57745/P0KHAG), which has it from the R package evd. The claims "
    "were collected by Insurance Services Office, Inc., and published by Frees and Valdez (1998), "
    "Understanding relationships using copulas, North American Actuarial Journal 2, "
    "DOI 10.1080/10920277.1998.10595749."
)


def summarise(raw_file: str | Path) -> dict[str, Any]:
    """The count, Kendall's τ, a histogram in log₁₀ of each column, and the empirical measures."""
    table = read_table(raw_file, COLUMNS)
    claims = np.column_stack([table.numbers(column) for column in COLUMNS])
    if claims.min() <= 0:
        raise InputError(f"the claims must be positive, not {claims.min():g}")
    losses = dict(zip(COLUMNS, claims.T, strict=True)) | {"total": claims.sum(axis=1)}
    is_large = claims > np.quantile(claims, 0.9, axis=0)  # ties leave fewer than a tenth
    return {
        "credit": CREDIT,
        "command": f"python -m {__spec__.name} lossalae.csv",
        "unit": "US dollars",
        "count": len(claims),
        "kendall_tau": round(float(kendall_matrix(claims)[0, 1]), 6),
        "each_in_top_tenth": is_large.sum(axis=0).tolist(),
        "both_in_top_tenth": int(is_large.all(axis=1).sum()),
        "bins_a_decade": BINS_A_DECADE,
        "histograms": {column: _histogram(losses[column]) for column in COLUMNS},
        "var_and_cvar": {
            str(level): {
                name: np.round(sample_measures(x, level), 2).tolist() for name, x in losses.items()
            }
            for level in LEVELS
        },
    }


def marginals(summary: dict[str, Any]) -> dict[str, Marginal]:
    """Each column's smoothed law, from its histogram alone."""
    return {
        column: smoothed(bin_centres(summary, column), histogram["counts"])
        for column, histogram in summary["histograms"].items()
    }


def bin_centres(summary: dict[str, Any], column: str) -> np.ndarray:
    """The losses at the centres of a column's bins: bin i is centred on 10^(i/bins_a_decade)."""
    histogram = summary["histograms"][column]
    bins = histogram["first_bin"] + np.arange(len(histogram["counts"]))
    return 10 ** (bins / summary["bins_a_decade"])


def _histogram(losses: np.ndarray) -> dict[str, Any]:
    bins = np.rint(BINS_A_DECADE * np.log10(losses)).astype(int)
    return {"first_bin": int(bins.min()), "counts": np.bincount(bins - bins.min()).tolist()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("raw_file", help="lossalae as CSV, with the columns Loss and ALAE")
    try:
        write_summary(summary_path("lossalae"), summarise(parser.parse_args().raw_file))
    except (ValueError, OSError) as error:
        parser.exit(2, f"{error}\n")
