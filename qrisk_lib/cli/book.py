"""`qrisk book`."""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path

from qrisk_lib.errors import InputError

HELP = "execute the book's chapters with papermill, and render it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "chapters",
        nargs="*",
        metavar="CHAPTER",
        help="a number or a name, which takes in its report (default: all)",
    )
    parser.add_argument(
        "--no-reports", action="store_true", help="leave out the replication reports"
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter; the run goes to a copy (default: _build/custom)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="work on a copy of the book in this folder"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--check",
        action="store_true",
        help="change nothing; fail on an error, a changed verdict, an unmeasured claim, a "
        "control that is missing or met, or outputs that are out of date",
    )
    mode.add_argument(
        "--seeds",
        nargs="+",
        type=int,
        metavar="SEED",
        help="change nothing; rerun at each of these seeds, and fail on a verdict that moves",
    )
    mode.add_argument(
        "--faults",
        nargs="*",
        metavar="NAME",
        help="rerun the main claims under each of the ledger's small faults (default: all), store "
        "which claim notices which, and fail on one that should and does not",
    )
    mode.add_argument("--no-execute", action="store_true", help="render the stored outputs")
    mode.add_argument("--no-render", action="store_true", help="execute only")


def run(arguments: argparse.Namespace) -> int:
    from qrisk_lib.book import require_toolchain

    require_toolchain()
    from qrisk_lib.book import build
    from qrisk_lib.book.faults import try_faults
    from qrisk_lib.book.stored import REPORT
    from qrisk_lib.resources import book_root

    has_faults = arguments.faults is not None
    modes = {"--check": arguments.check, "--seeds": arguments.seeds, "--faults": has_faults}
    flag = next((flag for flag, is_set in modes.items() if is_set), "")
    if flag and (arguments.parameter or arguments.out):
        raise InputError(f"{flag} judges the stored book, so it takes neither -p nor --out")
    if arguments.no_execute and arguments.parameter:
        raise InputError("-p needs a run, so it does not go with --no-execute")
    root = book_root()
    paths = build.select(root, arguments.chapters)
    if arguments.no_reports:
        paths = {name: path for name, path in paths.items() if not name.startswith(REPORT)}
    if not arguments.no_execute:
        paths = build.runnable(paths)
    if has_faults:
        failures = try_faults(root, paths, arguments.faults)
        success = "each main claim noticed the faults that it depends on"
    elif arguments.check:
        failures, success = build.check(root, paths), f"up to date: {', '.join(paths)}"
    elif arguments.seeds:
        failures, success = build.reseed(root, paths, arguments.seeds), "no verdict moved"
    else:
        failures, success = _build(root, paths, arguments), ""
    for failure in failures:
        print(f"qrisk book: {failure}", file=sys.stderr)
    if success and not failures:
        print(success)
    return 1 if failures else 0


def _build(root: Path, paths: dict[str, Path], arguments: argparse.Namespace) -> list[str]:
    from qrisk_lib.book import build
    from qrisk_lib.book.copies import working_copy
    from qrisk_lib.book.parameters import assign
    from qrisk_lib.resources import BUNDLED, write_whole

    parameters = assign(paths, arguments.parameter)
    if arguments.parameter and not arguments.chapters:
        parameters = {name: given for name, given in parameters.items() if given}
    folder = arguments.out
    if folder is None and root == BUNDLED:
        raise InputError("this is not a clone of the book, so name a folder for it with --out DIR")
    if folder is None and arguments.parameter:
        folder = root / "_build" / "custom"
    with nullcontext() if folder is None else working_copy(root, folder) as copy:
        root = copy.folder if copy else root
        if not arguments.no_execute:
            if failures := build.execute(root, parameters, copy.store if copy else write_whole):
                return failures
            if copy:
                print(*(root / "chapters" / f"{name}.ipynb" for name in parameters), sep="\n")
        if arguments.no_render:
            return []
        if not (failures := build.render(root)):
            print(root / "_build" / "html" / "index.html")
        return failures
