"""The ledger: what each paper claims, and the rule that turns a measurement into a verdict."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.errors import InputError, InputTypeError

# Stored scorecards index this tuple, so a new verdict goes last.
VERDICTS = ("replicated", "differs", "assumed", "extension", "erratum", "untestable")
NOT_JUDGED = "not judged"
HELD, MISSED = "held", "did not hold"


@dataclass(frozen=True)
class Claim:
    """One checkable statement: a `published` value with a `tolerance`, or a bound."""

    id: str
    place: str
    statement: str
    reason: str
    published: float | list[float] | None = None
    tolerance: float | list[float] | None = None
    at_most: float | None = None
    at_least: float | None = None
    cause: str = ""
    assumed: str = ""
    extension: bool = False
    depends_on: list[str] | None = None
    main: bool = False
    control: str = ""
    criterion: str = ""
    erratum: bool = False
    gist: str = ""  # a main claim in a few words, for the top of the scorecard
    paper: str = ""  # where it is not the sheet's
    printed: str = ""  # what the paper prints, in a few words or signs
    quantity: str = ""  # what the measured number is
    untestable: bool = False  # `reason` says why
    notices: list[str] = field(default_factory=list)  # the faults that must change its outcome
    sees: str = ""  # how large a fault it takes, where a listed one is too small

    def __post_init__(self) -> None:
        is_bound = self.at_most is not None or self.at_least is not None
        given = [is_bound, self.published is not None, self.untestable]
        if sum(given) != 1 or (self.published is None) != (self.tolerance is None):
            raise InputTypeError("give published and tolerance, or else at_most or at_least")
        if self.criterion not in ("", "ours", "ours" if self.extension else "paper"):
            raise InputTypeError(
                f"criterion is 'paper' or 'ours' ('ours' for an extension), not {self.criterion!r}"
            )
        if self.erratum and (self.assumed or self.extension):
            raise InputTypeError(
                "an erratum is the paper's own, so it is neither assumed nor an extension"
            )

    @property
    def target(self) -> float | list[float] | str:
        """The published value, or the bound in words."""
        if self.published is not None:
            return self.published
        if self.untestable:
            return self.printed
        if self.at_least is not None and self.at_most is not None:
            return f"{self.at_least:g} to {self.at_most:g}"
        return f"≥ {self.at_least:g}" if self.at_most is None else f"≤ {self.at_most:g}"

    def agrees(self, measured: ArrayLike, error: ArrayLike = 0.0) -> bool:
        """Whether every measured number is within the tolerance or bound, give or take `error`."""
        measured = np.asarray(measured, dtype=float)
        if measured.size == 0 or not np.isfinite([measured, measured + error]).all():
            raise InputError(f"claim {self.id} needs finite numbers, not {measured} ± {error!r}")
        if self.published is None:
            low = -np.inf if self.at_least is None else self.at_least
            high = np.inf if self.at_most is None else self.at_most
            return bool(((low <= measured + error) & (measured - error <= high)).all())
        if measured.shape != np.shape(self.published):
            raise InputError(f"claim {self.id} publishes {self.published}, but measured {measured}")
        allowed = (np.asarray(self.tolerance) + error) * (1 + 1e-9)
        return bool((np.abs(measured - self.published) <= allowed).all())

    def verdict(self, agrees: bool) -> str:
        if self.extension:
            return "extension"
        if agrees:
            return "assumed" if self.assumed else "replicated"
        return "erratum" if self.erratum else "differs"


def whose_criterion(stated: str, is_extension: bool, reason: str) -> str:
    """`paper` or `ours`. Format 1 has no such key, and marks ours at the start of the reason."""
    return stated or ("ours" if is_extension or reason.startswith("ours") else "paper")


def outcome(entry: dict[str, Any]) -> str:
    """A measured claim's verdict, with "not met" where the verdict alone would hide a miss."""
    is_hidden_miss = entry["agrees"] is False and entry["verdict"] in ("assumed", "extension")
    return entry["verdict"] + (", not met" if is_hidden_miss else "")


def outcome_and_basis(entry: dict[str, Any]) -> dict[str, str]:
    """Did a measured claim hold, and on what? Both in words that need no key."""
    others = {"erratum": "misprint", "untestable": "not testable", NOT_JUDGED: NOT_JUDGED}
    basis = "with a choice of ours" if entry["assumed"] else "as printed"
    return {
        "outcome": others.get(entry["verdict"], HELD if entry["agrees"] else MISSED),
        "basis": "our own claim" if entry["verdict"] == "extension" else basis,
    }


@dataclass(frozen=True)
class Fault:
    """A small mistake, as edits to the source: each is a file, a text in it and its replacement."""

    name: str
    what: str
    edits: list[list[str]]

    def __post_init__(self) -> None:
        if not self.edits or any(len(edit) != 3 for edit in self.edits):
            raise InputTypeError("each edit is a file, a text in it and its replacement")


@dataclass(frozen=True)
class Sheet:
    """One chapter's claims, and the values of its parameters at which they are judged."""

    chapter: str
    paper: str
    claims: dict[str, Claim] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    report: str = ""  # the notebook that measures the claims, if not the chapter itself
    faults: dict[str, Fault] = field(default_factory=dict)

    @property
    def notebook(self) -> str:
        return self.report or self.chapter

    def applies(self, claim: Claim, parameters: dict[str, Any]) -> bool:
        """Whether every setting that the claim rests on has its published value."""
        names = self.settings if claim.depends_on is None else claim.depends_on
        return all(_listed(parameters.get(name)) == self.settings[name] for name in names)


def _listed(value: Any) -> Any:
    """TOML has lists where a notebook may have tuples."""
    return [_listed(item) for item in value] if isinstance(value, list | tuple) else value


def read_ledger(root: Path) -> dict[str, Sheet]:
    """Every sheet under `data/published`, by chapter."""
    sheets: dict[str, Sheet] = {}
    seen: set[str] = set()
    for path in sorted((root / "data" / "published").rglob("*.toml")):
        where = path.name
        try:
            content = tomllib.loads(path.read_text(encoding="utf-8"))
            entries = content.pop("claim", [])
            faults = [Fault(**entry) for entry in content.pop("fault", [])]
            sheet = Sheet(**content, faults={fault.name: fault for fault in faults})
            if len(sheet.faults) < len(faults):
                raise InputTypeError("two faults have one name")
            if sheets.setdefault(sheet.chapter, sheet) is not sheet:
                raise InputTypeError(f"{sheet.chapter} has a sheet already")
            for entry in entries:
                where = f"{path.name}, claim {entry.get('id')}"
                claim = Claim(**entry)
                if claim.id in seen:
                    raise InputTypeError("its id is used twice")
                if unknown := set(claim.depends_on or ()) - sheet.settings.keys():
                    raise InputTypeError(f"it depends on {sorted(unknown)}, which are not settings")
                if unknown := set(claim.notices) - sheet.faults.keys():
                    raise InputTypeError(f"it notices {sorted(unknown)}, which are not faults")
                seen.add(claim.id)
                sheet.claims[claim.id] = claim
        except (TypeError, tomllib.TOMLDecodeError) as error:
            raise InputError(f"{where}: {error}") from None
    return sheets


def sheets_by_notebook(root: Path) -> dict[str, Sheet]:
    """Every sheet, by the notebook that measures its claims."""
    return {sheet.notebook: sheet for sheet in read_ledger(root).values()}


def read_papers(root: Path) -> dict[str, dict[str, str]]:
    """The authors and arXiv number of each paper, by its key."""
    path = root / "data" / "papers.toml"
    return tomllib.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
