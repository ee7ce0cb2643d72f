"""The `qrisk` command: arguments in, text out. Each command imports its heavy parts when run."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from qrisk_lib import __version__
from qrisk_lib.messages import printable

__all__ = ["main", "printable"]

_COMMANDS = ("book", "figure", "measure", "contributions", "aggregate")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any):
        super().__init__(**options)
        # Before Python 3.14, a value such as -400,600 or -1e3 is taken for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line on standard error and the status 2."""
    parser = _Parser(prog="qrisk", description="Quantum risk analysis with error bars.")
    parser.add_argument("--version", action="version", version=f"qrisk {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name in _COMMANDS:
        module = import_module(f"{__name__}.{name}")
        # Abbreviated flags would break as soon as a release added a similar one.
        command = commands.add_parser(
            name, help=module.HELP, description=module.HELP, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        status = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would flush again on exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        print(f"qrisk {arguments.command}: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"qrisk {arguments.command}: interrupted", file=sys.stderr)
        return 130
