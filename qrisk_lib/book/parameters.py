"""A notebook's parameters, and the values that a reader gives for them."""

import ast
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qrisk_lib.book.stored import Notebook, code_cells, read_notebook, tags_of, text_of
from qrisk_lib.errors import InputError

_INJECTED = "injected-parameters"
_WORDS = {"true": True, "false": False, "none": None}


def defaults_of(notebook: Notebook) -> dict[str, Any]:
    """The assignments of the cell tagged `parameters`. One that is not a literal counts as None."""
    defaults = {}
    for _, cell in code_cells(notebook):
        if "parameters" in tags_of(cell):
            for node in ast.parse(text_of(cell["source"])).body:
                match node:
                    case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
                        ast.Name(name), _, ast.expr() as value
                    ):
                        defaults[name] = _literal(ast.unparse(value), None)
    return defaults


def assign(paths: dict[str, Path], given: Sequence[Sequence[str]]) -> dict[str, dict[str, Any]]:
    """For each notebook, those of the (name, text) pairs that it has, as values."""
    defaults = {name: defaults_of(read_notebook(path)) for name, path in paths.items()}
    assigned: dict[str, dict[str, Any]] = {name: {} for name in paths}
    for parameter, text in given:
        owners = [name for name in paths if parameter in defaults[name]]
        if not owners:
            known = sorted({key for values in defaults.values() for key in values})
            where = ", ".join(paths) if len(paths) <= 3 else "the book"
            raise InputError(f"unknown parameter {parameter!r}; {where} has: {', '.join(known)}")
        for name in owners:
            assigned[name][parameter] = _value(parameter, text, defaults[name][parameter])
    return assigned


def with_parameters(notebook: Notebook, parameters: dict[str, Any]) -> Notebook:
    """The notebook with a cell that sets these values, where papermill would put it."""
    if not parameters:
        return notebook
    cells = [cell for cell in notebook["cells"] if _INJECTED not in tags_of(cell)]
    after = next((n for n, cell in enumerate(cells, 1) if "parameters" in tags_of(cell)), 0)
    source = "".join(f"{name} = {value!r}\n" for name, value in parameters.items())
    cell = {"cell_type": "code", "id": _INJECTED, "metadata": {"tags": [_INJECTED]}}
    cells.insert(after, cell | {"source": source, "outputs": [], "execution_count": None})
    return notebook | {"cells": cells}


def _literal(text: str, otherwise: Any) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return otherwise


def _whole(value: Any) -> Any:
    """1e3 as 1000."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _value(parameter: str, text: str, default: Any) -> Any:
    """The text as a value of the default's kind."""
    value = text if isinstance(default, str) else _WORDS.get(text.lower(), _literal(text, text))
    if isinstance(value, str) and isinstance(default, str | None):
        # The notebook runs in another folder than the one in which the path was typed.
        return str(Path(text).resolve()) if "." in text and Path(text).is_file() else text
    if isinstance(default, list | tuple):
        value = list(value) if isinstance(value, list | tuple) else [value]
        if any(isinstance(item, str) for item in value) <= any(isinstance(d, str) for d in default):
            is_whole = default and all(type(item) is int for item in default)
            return [_whole(item) for item in value] if is_whole else value
    elif default is None or type(value) is type(default):
        return value
    elif isinstance(default, float) and type(value) is int:
        return float(value)
    elif type(default) is int and type(_whole(value)) is int:
        return _whole(value)
    raise InputError(f"parameter {parameter} takes a value like {default!r}, not {text!r}")
