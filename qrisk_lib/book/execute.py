"""Running one notebook, section by section, away from the stored file."""

import copy
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from qrisk_lib.book.claims import gather_claims
from qrisk_lib.book.kernel import ChapterError, Kernel
from qrisk_lib.book.parameters import with_parameters
from qrisk_lib.book.sections import Section, shared_streams, split
from qrisk_lib.book.stored import (
    KERNEL_METADATA,
    KEY,
    NOTES,
    Notebook,
    code_cells,
    code_digest,
    format_of,
    read_notebook,
    record_of,
    text_of,
)

_RUN_METADATA = ("papermill", "execution", "lines_to_next_cell", "lines_to_end_of_cell_marker")
_WATCH = "from qrisk_lib.book.sections import Namespace as _qrisk; _qrisk = _qrisk(globals())"

Outputs = list[dict[str, Any]]


class Run:
    """One execution of a notebook. Each section starts from the set-up, and from nothing else.

    Args:
        kernels: how many processes share the sections.
        only: the sections to run, as they stand in the stored notebook; by default all.
    """

    def __init__(
        self,
        path: Path,
        parameters: dict[str, Any],
        *,
        kernels: int = 1,
        only: Sequence[Section] = (),
    ):
        self.name, self.path = path.stem, path
        self.title = self.name + "".join(f", {key} {value}" for key, value in parameters.items())
        self.source = read_notebook(path)
        self.warnings: list[str] = []
        self._notebook = with_parameters(copy.deepcopy(self.source), parameters)
        self._set_up, sections = split(self._notebook)
        # By their place, since a cell of parameters shifts the cells after it.
        pairs = zip(split(self.source)[1], sections, strict=True)
        chosen = [now for was, now in pairs if was in only] if only else sections
        chosen = chosen or [Section("", range(0))]
        shares = [chosen[start::kernels] for start in range(min(kernels, len(chosen)))]
        self.kernels = [Kernel(self.title, path.parent, self._steps(share)) for share in shares]

    def execute(self, on_step: Callable[[], object]) -> Notebook:
        """Run the kernels one after another, and return the executed notebook."""
        return self.assemble([kernel.execute(on_step) for kernel in self.kernels])

    def assemble(self, results: list[list[Outputs]]) -> Notebook:
        """The notebook with each kernel's outputs, and nothing that belongs to this run alone."""
        outputs: dict[int, Outputs] = {}
        for kernel, result in zip(self.kernels, results, strict=True):
            for (index, _), made in zip(kernel.steps, result, strict=True):
                outputs[index] = outputs.get(index) or made  # the set-up runs many times
        notebook = self._notebook
        for cell in notebook["cells"]:
            metadata = cell["metadata"].items()
            cell["metadata"] = {k: v for k, v in metadata if v != [] and k not in _RUN_METADATA}
        drawn = {}
        for number, cell in code_cells(notebook):
            cell["outputs"] = outputs.get(number - 1, [])
            records = map(record_of, cell["outputs"])
            drawn[number - 1] = [item["name"] for item in records if item.get("kind") == "stream"]
        if fault := next(shared_streams(notebook, drawn), None):
            raise ChapterError(f"{self.title}: {fault}")
        gather_claims(notebook)
        for count, (number, cell) in enumerate(code_cells(notebook), 1):
            cell["execution_count"] = count
            cell["outputs"] = self._settled(cell["outputs"], number, count)
        ours = {"code": code_digest(notebook), "format": format_of(notebook)}
        notebook["metadata"] = KERNEL_METADATA | {KEY: ours}
        return notebook

    def _steps(self, sections: list[Section]) -> list[tuple[int, str]]:
        def code_of(section: Section) -> list[tuple[int, str]]:
            cells = ((number - 1, cell) for number, cell in code_cells(self._notebook))
            return [(at, text_of(cell["source"])) for at, cell in cells if at in section.cells]

        set_up, steps = code_of(self._set_up), [(0, _WATCH)]
        for section in sections:
            steps += set_up
            steps += [(steps[-1][0], "_qrisk.note_set_up()"), *code_of(section)]
            steps += [(steps[-1][0], "_qrisk.clear()")]
        return steps

    def _settled(self, outputs: Outputs, number: int, count: int) -> Outputs:
        """Printed text in one piece, however it arrived. Warnings go to the terminal instead."""
        kept: Outputs = []
        for output in outputs:
            if output.get("name") == "stderr":
                self.warnings.append(f"{self.name}, cell {number}: {text_of(output['text'])}")
            elif "text" in output and kept and "text" in kept[-1]:
                kept[-1]["text"] = text_of(kept[-1]["text"]) + text_of(output["text"])
            elif record_of(output).get("kind") not in NOTES:
                kept.append(output | dict.fromkeys(output.keys() & {"execution_count"}, count))
        return kept
