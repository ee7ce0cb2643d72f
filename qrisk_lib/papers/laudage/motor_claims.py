"""Statistics of the Norwegian motor claims, filtered as by Laudagé and Turkalj.

`python -m qrisk_lib.papers.laudage.motor_claims RAW_FILE` writes `data/summaries/norauto.json`.
"""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from qrisk_lib.errors import InputError
from qrisk_lib.papers import summary_path, write_summary
from qrisk_lib.tables import read_table

_DROPPED = (1, 99, 16_999)
_CAP = 100_000
_BINS = 40


def summarise_claims(path: str | Path) -> dict[str, Any]:
    """The count, moments and histogram of the column ClaimAmount, after the paper's filter."""
    amounts = read_table(path, ["ClaimAmount"]).numbers("ClaimAmount")
    positive = amounts[amounts > 0]
    kept = positive[~np.isin(positive, _DROPPED) & (positive < _CAP)]
    if len(kept) < 2:
        raise InputError(f"{Path(path).name} has {len(kept)} claims that pass the paper's filter")
    counts, edges = np.histogram(kept, bins=_BINS, range=(0, _CAP))
    return {
        "credit": "The data set norauto of CASdatasets 1.2-1 (Christophe Dutang and Arthur "
        "Charpentier, GPL ≥ 2), from an unnamed Norwegian insurer by way of the University of "
        "Oslo.",
        "command": "python -m qrisk_lib.papers.laudage.motor_claims RAW_FILE",
        "filter": "ClaimAmount above 0 and below 100000, without the values 1, 99 and 16999",
        "claims": len(positive),
        "count": len(kept),
        "mean": round(float(kept.mean()), 6),
        "variance_divisor_n": round(float(kept.var()), 3),
        "histogram_edges": edges.tolist(),
        "histogram_counts": counts.tolist(),
    }


def fit_laws(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The paper's gamma and lognormal laws, as SciPy's, from the moments in a summary.

    Its printed digits need the variance over n for the lognormal, and over n − 1 for the gamma.
    """
    count, mean, variance = summary["count"], summary["mean"], summary["variance_divisor_n"]
    sigma = np.sqrt(np.log1p(variance / mean**2))
    scale = variance * count / (count - 1) / mean
    return {
        "gamma": stats.gamma(mean / scale, scale=scale),
        "lognormal": stats.lognorm(sigma, scale=np.exp(np.log(mean) - sigma**2 / 2)),
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_summary(summary_path("norauto"), summarise_claims(sys.argv[1]))
