"""`qrisk figure`."""

import argparse
import sys
from difflib import get_close_matches
from pathlib import Path

HELP = "rerun the section that makes one of the book's figures, and write its PNG, PDF and CSV"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("label", metavar="LABEL", help="it stands under the figure on the site")
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="the folder (default: this one)"
    )


def run(arguments: argparse.Namespace) -> int:
    from qrisk_lib.book import require_toolchain

    require_toolchain()
    from qrisk_lib.book.build import redraw
    from qrisk_lib.book.compare import first_change
    from qrisk_lib.book.figures import stored_figures
    from qrisk_lib.resources import book_root, write_whole

    figures, label = stored_figures(book_root()), arguments.label
    if label not in figures:
        nearest = ", ".join(get_close_matches(label, figures, cutoff=0))
        raise ValueError(f"no figure has the label {label!r}; the nearest are: {nearest}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    fresh, failures = redraw(book_root(), figures[label], {})
    if fresh is None:
        print(*(f"qrisk figure: {failure}" for failure in failures), sep="\n", file=sys.stderr)
        return 1
    for kind, content in fresh.files.items():
        write_whole(arguments.out / f"{label}.{kind}", content)
        print(arguments.out / f"{label}.{kind}")
    was, now = (figure.files["csv"].decode() for figure in (figures[label], fresh))
    if change := first_change(was, now, fresh.rtol):
        print(
            f"qrisk figure: these are not the published data: {change}. Other versions of NumPy "
            "or Qiskit than those in requirements.lock can draw other shots",
            file=sys.stderr,
        )
        return 1
    print("the data agree with the published figure", file=sys.stderr)
    return 0
