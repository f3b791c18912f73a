"""Legal Verilog names from Python's."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import chain, count

from ...spec.verilog_names import RESERVED


def joined(path: Iterable[str]) -> str:
    """A path as one legal word: `("lanes", "0", "payload", "time")` is `lanes0_time`."""
    *outer, last = [*path] or [""]
    words = [word for word in outer if word != "payload"] + [last]
    text = "".join(word if word.isdigit() else f"_{word}" for word in words)
    text = "".join(each if each.isascii() else _spelled(each) for each in text)
    text = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")
    return f"n{text}" if text[:1].isdigit() else text


def _spelled(letter: str) -> str:
    if plain := unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode():
        return plain
    return f"_{unicodedata.name(letter, '').rpartition(' ')[2].lower()}_"


def snake_case(name: str) -> str:
    return joined([re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name).lower()])


class Namespace:
    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {"", *taken}

    def first_free(self, wishes: Iterable[str]) -> str:
        """Take the first of `wishes` that is free, or return nothing."""
        name = next((n for n in wishes if n not in self._taken and n not in RESERVED), "")
        self._taken.add(name)
        return name

    def claim(self, wishes: list[str]) -> str:
        """The same, but number the first wish if none is free."""
        return self.first_free(chain(wishes, (f"{wishes[0]}_{n}" for n in count(2))))

    def claim_stem(self, stem: str, endings: Iterable[str]) -> str:
        """Take the names `<stem>_<ending>`, after making the stem longer if one is not free."""
        names = {f"{stem}_{ending}" for ending in endings}
        if names & self._taken:
            return self.claim_stem(f"{stem}_reg", endings)
        self._taken |= names
        return stem
