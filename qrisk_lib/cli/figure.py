"""`qrisk figure`."""

import argparse
import sys
import tempfile
from difflib import get_close_matches
from pathlib import Path

from qrisk_lib.errors import InputError

HELP = "rerun the section that makes one of the book's figures, and write its PNG, PDF and CSV"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("label", metavar="LABEL", help="it stands under the figure on the site")
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter of the figure's notebook",
    )
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="the folder (default: this one)"
    )


def run(arguments: argparse.Namespace) -> int:
    from qrisk_lib.book import require_toolchain

    require_toolchain()
    from qrisk_lib.book.build import redraw
    from qrisk_lib.book.compare import first_change
    from qrisk_lib.book.figures import stored_figures
    from qrisk_lib.book.parameters import assign
    from qrisk_lib.book.stored import notebook_paths
    from qrisk_lib.resources import book_root, write_whole

    figures, label = stored_figures(book_root()), arguments.label
    if label not in figures:
        nearest = ", ".join(get_close_matches(label, figures, cutoff=0))
        raise InputError(f"no figure has the label {label!r}; the nearest are: {nearest}")
    name = figures[label].chapter
    parameters = assign({name: notebook_paths(book_root())[name]}, arguments.parameter)[name]
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=arguments.out).close()
    except OSError as error:
        raise InputError(
            f"the folder {arguments.out} cannot be written ({error.strerror}); give --out another"
        ) from None
    fresh, failures = redraw(book_root(), figures[label], parameters)
    if fresh is None:
        print(*(f"qrisk figure: {failure}" for failure in failures), sep="\n", file=sys.stderr)
        return 1
    for kind, content in fresh.files.items():
        write_whole(arguments.out / f"{label}.{kind}", content)
        print(arguments.out / f"{label}.{kind}")
    was, now = (figure.files["csv"].decode() for figure in (figures[label], fresh))
    change = first_change(was, now, fresh.rtol)
    if parameters:
        if not change:
            print(f"this figure does not change with {', '.join(parameters)}", file=sys.stderr)
        return 0
    if change:
        print(
            f"qrisk figure: these are not the published data: {change}. Other versions of NumPy "
            "or Qiskit than those in requirements.lock can draw other shots",
            file=sys.stderr,
        )
        return 1
    print("the data agree with the published figure", file=sys.stderr)
    return 0
