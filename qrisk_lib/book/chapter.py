"""What a notebook calls to publish numbers, tables, figures and claims.

Everything goes into the cell outputs, so the notebook is the only file that a run changes.
"""

import base64
import io
import re
import sys
from collections.abc import Mapping
from functools import cached_property
from importlib.metadata import version
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from qrisk_lib.book.claims import claims_frame, entries_of, results_frame
from qrisk_lib.book.formats import caption_bundle, show, table_bundle, to_csv
from qrisk_lib.book.ledger import (
    NOT_JUDGED,
    Claim,
    Sheet,
    outcome_and_basis,
    read_ledger,
    whose_criterion,
)
from qrisk_lib.book.numbering import Number, numbers_of, prefix_of
from qrisk_lib.book.sliders import Sliders
from qrisk_lib.book.stored import GLUE_PREFIX, KEY, notebook_paths, read_notebook
from qrisk_lib.book.style import CIRCUIT_STYLE, text_on_a_phone, use_style
from qrisk_lib.errors import InputError
from qrisk_lib.resources import book_root

_PACKAGES = (
    *("qrisk", "qiskit", "qiskit-aer", "qiskit-algorithms", "qiskit-ibm-runtime"),
    *("numpy", "scipy", "pandas", "matplotlib"),
)
_DPI = 130
_IF_GIVEN = ("gist", "printed", "quantity", "notices", "sees")


class Chapter:
    """A running chapter.

    Args:
        name: the notebook's name, as in the ledger.
        parameters: the notebook's `globals()`. A claim is judged only while the parameters that it
            rests on have the values in the ledger.

    Each output takes an `rtol`: how far its numbers may move on another machine.
    """

    def __init__(self, name: str, parameters: Mapping[str, Any]):
        sheets = read_ledger(book_root()).values()
        own = (sheet for sheet in sheets if name in (sheet.chapter, sheet.report))
        self._name, self._sheet = name, next(own, Sheet(name, "qrisk"))
        self._parameters = {key: parameters.get(key) for key in self._sheet.settings}
        self._notes: list[dict[str, Any]] = []
        self._seed = parameters.get("seed")
        use_style()

    def stream(self, name: str) -> np.random.Generator:
        """The random stream called `name`, from the parameter `seed`. No other draw moves it."""
        if self._seed is None:
            raise InputError("a random stream needs a parameter called seed")
        self._note("stream", name=name)
        return np.random.default_rng([self._seed, *name.encode()])

    def glue(self, name: str, value: Any, spec: str = "", *, rtol: float = 0.0) -> None:
        """Keep a value for the prose, where `<span data-glue="name">` shows it."""
        # This is myst-nb's record, which the prose of format 1 reads through a role.
        scrap = {"name": name, "mime_prefix": GLUE_PREFIX}
        # Quoted, because myst-nb evaluates the text: a bare 7,704 would be shown as a tuple.
        bundle = {f"{GLUE_PREFIX}text/plain": repr(show(value, spec))}
        _publish(bundle, _record("glue", rtol), scrapbook=scrap)

    def table(
        self,
        frame: pd.DataFrame,
        formats: Mapping[str, str] | None = None,
        *,
        label: str = "",
        caption: str = "",
        rtol: float = 0.0,
    ) -> None:
        """Show a table, without its index. `formats` gives format specifications by column.

        With a `label` and a `caption`, which is plain text, the table gets a number.
        """
        if bool(label) != bool(caption):
            raise InputError("a table takes both a label and a caption, or neither")
        bundle = table_bundle(frame, formats or {})
        if label:
            self._caption(_checked(label), "Table", caption, rtol)
        _publish(bundle, _record("table", rtol, label=label))

    def figure(
        self,
        figure: Figure,
        label: str,
        *,
        caption: str,
        alt: str,
        data: pd.DataFrame,
        replicates: str | None = None,
        sliders: Sliders | None = None,
        rtol: float = 0.0,
    ) -> None:
        """Show a figure, and store its PDF and the plotted `data`. Captions are plain text."""
        picture = _encoded(figure, "png", {"Software": None})
        record = _record(
            "figure",
            rtol,
            label=_checked(label),
            caption=" ".join(caption.split()),
            alt=" ".join(alt.split()),
            paper=self._sheet.paper,
            replicates=replicates,
            csv=to_csv(data),
            phone_text=text_on_a_phone(figure),
            pdf=_encoded(figure, "pdf", {"CreationDate": None, "Creator": None, "Producer": None}),
            **({"sliders": sliders.record(data, figure)} if sliders else {}),
        )
        plt.close(figure)
        _publish({"image/png": picture, "text/plain": record["alt"]}, record)
        origin = f" After the paper's {replicates}." if replicates else ""
        self._caption(label, "Fig", caption + origin, rtol)

    def circuit(
        self,
        circuit: QuantumCircuit,
        label: str,
        *,
        caption: str,
        alt: str,
        replicates: str | None = None,
        fold: int = 22,
    ) -> None:
        """Draw a circuit as a figure, whose data is its list of gates."""
        drawn = circuit.copy_empty_like()
        rows = []
        for item in circuit.data:
            gate = item.operation
            if any(np.ndim(parameter) for parameter in gate.params):
                gate = gate.copy()
                gate.params = []  # a table of angles would cover the drawing
            qubits = " ".join(str(circuit.find_bit(qubit).index) for qubit in item.qubits)
            rows.append({"gate": gate.label or gate.name, "qubits": qubits})
            if gate.label and gate.num_qubits > 1:
                gate = gate.to_mutable()
                gate.label = f"{gate.label}   "  # or it touches the right side of its box
            drawn.append(gate, item.qubits, item.clbits)
        drawn.global_phase = 0
        with plt.rc_context({"figure.constrained_layout.use": False}):
            figure = drawn.draw("mpl", style=CIRCUIT_STYLE, fold=fold, scale=0.75)
        for text in figure.axes[0].texts:
            # Qiskit numbers a gate's inputs, and the middle number reads as part of its label.
            place = (text.get_horizontalalignment(), text.get_verticalalignment())
            if text.get_text().isdigit() and place == ("left", "center"):
                text.set(text="▸", color="0.4", fontsize=9, x=text.get_position()[0] - 0.06)
        data = pd.DataFrame(rows)
        self.figure(figure, label, caption=caption, alt=alt, data=data, replicates=replicates)

    def claim(
        self, id: str, measured: ArrayLike = (), error: ArrayLike = 0.0, *, rtol: float = 0.0
    ) -> None:
        """Record what was measured for a claim. `error` is a sampling allowance.

        A claim that the ledger calls untestable takes no measurement.
        """
        claim = self._claim(id)
        entry: dict[str, Any] = {"measured": None, "verdict": NOT_JUDGED, "agrees": None}
        if claim.untestable:
            entry["verdict"] = "untestable"
        elif self._judges(claim):
            agrees = claim.agrees(measured, error)
            entry = {
                "measured": _rounded(measured),
                "error": _rounded(error),
                "verdict": claim.verdict(agrees),
                "agrees": agrees,
                "cause": "" if agrees else claim.cause,
            }
        entry = {
            "id": id,
            "paper": claim.paper or self._sheet.paper,
            "chapter": self._sheet.chapter,
            "page": self._name,
            "place": claim.place,
            "statement": claim.statement,
            "published": claim.target,
            "tolerance": claim.tolerance,
            "reason": claim.reason,
            "assumed": claim.assumed,
            "main": claim.main,
            "criterion": whose_criterion(claim.criterion, claim.extension, claim.reason),
            "control": claim.control,
            "control_agrees": None,
            **entry,
            **{key: vars(claim)[key] for key in _IF_GIVEN if vars(claim)[key]},
            **({"rtol": rtol} if rtol else {}),
        }
        entry |= outcome_and_basis(entry)
        self._note("claim", rank=list(self._sheet.claims).index(id), entry=entry)

    def control(self, id: str, measured: ArrayLike, error: ArrayLike = 0.0) -> None:
        """Record the claim's measurement under the control that the ledger names for it."""
        claim = self._claim(id)
        if self._judges(claim):
            if not claim.control:
                raise InputError(f"the ledger names no control for the claim {id!r}")
            entry = {
                "control_agrees": claim.agrees(measured, error),
                "control_measured": _rounded(measured),
            }
            self._note("control", id=id, entry=entry)

    def results(self) -> None:
        """Show the main results: printed, ours and outcome. The runner fills in later sections'."""
        label = f"results-{prefix_of(self._name).lower()}"
        self._caption(label, "Table", "The main results, and whether each held.", 0.0)
        bundle = table_bundle(results_frame(entries_of(self._notes)), {})
        _publish(bundle, _record("results", 0.0, label=label))

    def claims(self) -> None:
        """Show the verdicts, and store them with the versions of what produced them."""
        entries = entries_of(self._notes)
        versions = {"python": "{}.{}".format(*sys.version_info)}
        versions |= {package: version(package) for package in _PACKAGES}
        label = f"claims-{prefix_of(self._sheet.chapter).lower()}"
        self._caption(label, "Table", "This chapter's claims, with the main ones first.", 0.0)
        record = _record("claims", 0.0, label=label, claims=entries, versions=versions)
        _publish(table_bundle(claims_frame(entries), {}), record)

    def _judges(self, claim: Claim) -> bool:
        """A chapter of an earlier release still runs, but its claims have moved to a report."""
        return self._name == self._sheet.notebook and self._sheet.applies(claim, self._parameters)

    def _note(self, kind: str, **content: Any) -> None:
        """Tell the runner, which sees every section, by an output that shows nothing."""
        note = _record(kind, 0.0, **content)
        if kind != "stream" or note not in self._notes:
            self._notes.append(note)
            _publish({}, note)

    def _caption(self, label: str, word: str, text: str, rtol: float) -> None:
        text = " ".join(text.split())
        title = self._stored_numbers[label].title if label in self._stored_numbers else word
        record = _record("caption", rtol, label=label, text=text)
        _publish(caption_bundle(label, title, text), record)

    @cached_property
    def _stored_numbers(self) -> dict[str, Number]:
        """A section cannot count the figures before it, so it looks its numbers up."""
        path = notebook_paths(book_root()).get(self._name)
        return numbers_of(path.stem, read_notebook(path)) if path else {}

    def _claim(self, id: str) -> Claim:
        if id not in self._sheet.claims:
            raise InputError(f"the ledger has no claim {id!r} for {self._sheet.chapter}")
        return self._sheet.claims[id]


def _checked(label: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", label):
        raise InputError(f"a label is lower-case words and hyphens, not {label!r}")
    return label


def _rounded(numbers: ArrayLike) -> Any:
    return np.vectorize(lambda number: float(f"{number:.9g}"))(np.asarray(numbers, float)).tolist()


def _record(kind: str, rtol: float, **content: Any) -> dict[str, Any]:
    return {"kind": kind, **({"rtol": rtol} if rtol else {}), **content}


def _publish(bundle: dict[str, str], record: dict[str, Any], **metadata: Any) -> None:
    if get_ipython():
        display(bundle, raw=True, metadata={**metadata, KEY: record})
    elif "text/plain" in bundle:
        print(bundle["text/plain"])


def _encoded(figure: Figure, kind: str, metadata: dict[str, None]) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=_DPI, bbox_inches="tight", metadata=metadata)
    return base64.b64encode(buffer.getvalue()).decode()
