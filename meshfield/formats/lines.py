"""Sort the lines of a large text by their first word, with no loop over them."""

from typing import Any

import numpy as np

from meshfield.formats.scanning import Place, Rows


class Statements:
    """The lines of `text`, each a keyword and its arguments. Lines are numbered from 0."""

    def __init__(self, text: bytes) -> None:
        self.text = text + b"\n" + b" " * 16
        self._codes = codes = np.frombuffer(self.text, np.uint8)
        self.ends = np.flatnonzero(codes == 10)
        self.starts = np.concatenate([[0], self.ends[:-1] + 1])
        indented = np.flatnonzero((codes[self.starts] <= 32) & (self.starts < self.ends))
        while len(indented) > 64:
            self.starts[indented] += 1
            at = self.starts[indented]
            indented = indented[(codes[at] <= 32) & (at < self.ends[indented])]
        for line in indented.tolist():
            self.starts[line] = self.ends[line] - len(self.line(line).lstrip())
        self.initials = codes[self.starts]

    def line(self, number: int) -> bytes:
        """One line, without its indent."""
        return self.text[self.starts[number] : self.ends[number]]

    def find(self, keyword: bytes) -> np.ndarray:
        """The numbers of the lines that start with the word `keyword`, in either case."""
        lines = np.flatnonzero(self.initials | 32 == keyword[0])
        for offset, code in enumerate(keyword[1:], 1):
            lines = lines[self._codes[self.starts[lines] + offset] | 32 == code]
        return lines[self._codes[self.starts[lines] + len(keyword)] <= 32]

    def arguments(self, keyword: bytes) -> tuple[bytes, Place]:
        """What follows `keyword` on each of its lines, and how to name those lines."""
        lines = self.find(keyword)

        def place(row: int) -> str:
            return f"line {lines[min(row, len(lines) - 1)] + 1}"

        if not len(lines):
            return b"", place
        starts, stops = self.starts[lines] + len(keyword), self.ends[lines] + 1
        lengths = np.diff(np.column_stack([starts, stops]).ravel())
        wanted = np.repeat(np.tile([True, False], len(lines))[:-1], lengths)
        return self._codes[starts[0] : stops[-1]][wanted].tobytes(), place

    def rows(self, keyword: bytes, dtype: Any) -> Rows:
        """The numbers after `keyword` on each of its lines."""
        text, place = self.arguments(keyword)
        return Rows(text, dtype, place)
