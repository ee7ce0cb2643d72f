"""The book: what its notebooks call, and the tools that run, check and render them."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from qrisk_lib.errors import InputError
from qrisk_lib.resources import book_root, data_path

_TOOLCHAIN = ("ipykernel", "jupyter_book", "matplotlib", "pandas", "papermill", "pylatexenc")
_HOMES = {
    "Chapter": "chapter",
    "Sliders": "sliders",
    "book_claims": "stored",
    "claims_frame": "claims",
    "stored_findings": "faults",
    "colour": "style",
    "mark_crossover": "style",
    "outcome": "ledger",
    "plain": "style",
    "read_papers": "ledger",
}

__all__ = ["book_root", "data_path", "require_toolchain", *_HOMES]


def require_toolchain() -> None:
    """Say how to install the book's tools, if the library came without them."""
    if missing := [name for name in _TOOLCHAIN if find_spec(name) is None]:
        raise InputError(
            f"the book needs the extra qrisk[book], as {', '.join(missing)} cannot be found: add "
            '[book] to what you installed, as in pip install ".[book]" in a clone, or '
            "[notebooks] where qdk has no wheel"
        )


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_toolchain()
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
