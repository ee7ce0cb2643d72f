"""Rows of cells, kept as the bytes of one text. Only the cells that are used become strings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.tables.cells import Row, Stored

Places = NDArray[np.intp]

STORED = "\r"  # starts a workbook's number; decoded text never holds it
_BATCH = 3000  # rows, whose bytes then stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Grid:
    """Row i is `lengths[i]` cells from cell `starts[i]`, filled up with empty ones to `width`."""

    data: NDArray[np.uint8]  # UTF-8, with a zero after each cell
    edges: Places  # where each cell starts, and the last one ends
    starts: Places
    lengths: Places
    width: int = 0

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Grid":
        text = "\0".join(chain([""], chain.from_iterable(rows), [""]))
        data = np.frombuffer(text.encode(), np.uint8)
        lengths = np.fromiter(map(len, rows), np.intp, len(rows))
        return cls(data, np.flatnonzero(data == 0) + 1, lengths.cumsum() - lengths, lengths)

    @classmethod
    def of_plain(cls, text: str, delimiter: str) -> "Grid":
        """From text in which every delimiter and every line feed ends a cell."""
        data = np.frombuffer(bytearray(f"\n{text}\n".replace(delimiter, "\0"), "utf-8"), np.uint8)
        ends = np.flatnonzero((data == 0) | (data == ord("\n")))
        starts = np.flatnonzero(data[ends])
        data[ends] = 0
        return cls(data, ends + 1, starts[:-1], np.diff(starts))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> Row:
        start, length = self.starts[row], self.lengths[row]
        cells = _cells(self.data[self.edges[start] : self.edges[start + length]].tobytes())
        return (*cells, *[""] * (self.width - length))

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def take(self, rows: Places | slice, width: int | None = None) -> "Grid":
        """These rows, cut or filled to `width` if it is given."""
        lengths = self.lengths[rows] if width is None else self.lengths[rows].clip(max=width)
        return replace(self, starts=self.starts[rows], lengths=lengths, width=width or self.width)

    def column(self, index: int) -> list[str]:
        return list(chain.from_iterable(map(_cells, self.batches(index))))

    def batches(self, index: int) -> Iterator[bytes]:
        """A column's bytes, with a zero after each cell."""
        for first in range(0, len(self), _BATCH):
            rows = slice(first, first + _BATCH)
            present = self.lengths[rows] > index
            cells = (self.starts[rows] + index) * present
            # A cell that a row lacks is read from the zero that the data start with.
            begins = self.edges[cells] * present
            sizes = np.where(present, self.edges[cells + 1] - begins, 1)
            places = np.repeat(begins - (sizes.cumsum() - sizes), sizes)
            places += np.arange(places.size)
            yield self.data.take(places).tobytes()

    def filled(self) -> Places:
        """The rows that hold more than spaces."""
        first = self.data.take(self.edges[self.starts], mode="clip")
        found = (self.lengths > 0) & ((first > ord(" ")) & (first < 128) | (first == ord(STORED)))
        for index in range(self.lengths.max(initial=0)):
            if not (rest := np.flatnonzero(~found & (self.lengths > index))).size:
                break
            found[rest] = list(map(bool, map(str.strip, self.take(rest).column(index))))
        return np.flatnonzero(found)

    def copies(self, row: int) -> list[int]:
        """The later rows that equal this one, which is not empty."""
        begins, ends = self.edges[self.starts], self.edges[self.starts + self.lengths]
        found = np.flatnonzero(ends - begins == ends[row] - begins[row])
        for place in range(ends[row] - begins[row])[:20]:
            found = found[self.data[begins[found] + place] == self.data[begins[row] + place]]
        return [other for other in found.tolist() if other > row and self[other] == self[row]]


def _cells(data: bytes) -> list[str]:
    cells = (text := data.decode()).split("\0")[:-1]
    if STORED in text:
        return [Stored(cell[1:]) if cell.startswith(STORED) else cell for cell in cells]
    return cells
