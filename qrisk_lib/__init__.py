"""Quantum risk analysis with error bars.

The names in `__all__` are the public interface, and `__init__.pyi` lists them. They load on first
use, so that importing the package does not load Qiskit.
"""

import ast
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from qrisk_lib.old_names import OldNames

__version__ = "0.2.0"

_HOMES = {
    alias.name: str(line.module)
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}

__all__ = list(_HOMES)

sys.meta_path.append(OldNames())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
