"""A working copy of the book's sources, in a folder that is ours to write in."""

import fcntl
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qrisk_lib.errors import InputError
from qrisk_lib.resources import write_whole

SOURCES = ("_config.yml", "_toc.yml", "CITATION.cff", "chapters", "data", "docs")
_MANIFEST = ".qrisk-book.json"
_FORMAT = 1


class BookCopy:
    """A folder that `qrisk book` fills. A manifest there lists each file that it wrote.

    A folder with any other file, or with a file that was edited since, is refused. Only `_build`
    is not looked into.
    """

    def __init__(self, folder: Path):
        self.folder = folder = folder.resolve()
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; --out takes a new or empty folder")
        self._written = self._read_manifest()
        for path in _files(folder, skip_build=(folder / _MANIFEST).is_file()):
            name = path.relative_to(folder).as_posix()
            if name not in self._written:
                problem = f"holds {name}, which qrisk did not write"
            elif path.is_symlink() or _digest(path.read_bytes()) not in self._written[name]:
                problem = f"holds {name}, which was edited after qrisk wrote it"
            else:
                continue
            raise InputError(f"{folder} {problem}; give --out a new or empty folder")

    def fill(self, root: Path) -> None:
        """Make the folder a copy of the book at `root`."""
        _check_outside(self.folder, root)
        wanted = {
            path.relative_to(root).as_posix(): path.read_bytes()
            for name in SOURCES
            for path in ([root / name] if (root / name).is_file() else _files(root / name))
        }
        self.folder.mkdir(parents=True, exist_ok=True)
        for path in list(_files(self.folder, skip_build=True)):
            if path.relative_to(self.folder).as_posix() not in wanted:
                path.unlink()
        self._write(wanted)

    def store(self, path: Path, content: str | bytes) -> None:
        """Write one file of the copy."""
        encoded = content.encode() if isinstance(content, str) else content
        self._write({path.relative_to(self.folder).as_posix(): encoded})

    def _write(self, contents: dict[str, bytes]) -> None:
        # The manifest goes first and knows both versions, so an interruption strands no file.
        for name, content in contents.items():
            path = self.folder / name
            present = [path.read_bytes()] if path.is_file() else []
            self._written[name] = sorted(set(map(_digest, [*present, content])))
        write_whole(
            self.folder / _MANIFEST, json.dumps({"format": _FORMAT, "files": self._written})
        )
        for name, content in contents.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_whole(self.folder / name, content)

    def _read_manifest(self) -> dict[str, list[str]]:
        path = self.folder / _MANIFEST
        try:
            return dict(json.loads(path.read_text())["files"]) if path.is_file() else {}
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged; give --out a new or empty folder") from None


@contextmanager
def working_copy(root: Path, folder: Path) -> Iterator[BookCopy]:
    """A copy of the book in a folder that no other run may use meanwhile."""
    _check_outside(folder.resolve(), root)
    if not folder.exists():
        folder.mkdir(parents=True, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is using {folder}; give --out another folder") from None
        except OSError:
            pass  # some network file systems cannot lock a folder
        copy = BookCopy(folder)
        copy.fill(root)
        yield copy
    finally:
        os.close(handle)


def _check_outside(folder: Path, root: Path) -> None:
    if any(folder.is_relative_to(root.resolve() / name) for name in SOURCES):
        raise InputError(f"{folder} is inside the book's sources; choose another folder")


def _files(folder: Path, *, skip_build: bool = False) -> Iterator[Path]:
    """The files under a folder, less what Python, Jupyter and we leave behind."""
    for path in folder.rglob("*"):
        parts = path.relative_to(folder).parts
        is_debris = {"__pycache__", ".ipynb_checkpoints", ".DS_Store", _MANIFEST} & set(parts)
        if is_debris or path.suffix == ".partial" or (skip_build and parts[0] == "_build"):
            continue
        if path.is_symlink() or not path.is_dir():
            yield path


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
