"""Lists of numbers as a user types them."""

import re


def numbers_in(text: str, longest: int) -> list[int] | None:
    """Those of text such as `0,3` or `8-23`. None if it is not that, or a range is too long."""
    numbers: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not first <= last <= first + longest:
            return None
        numbers += range(first, last + 1)
    return numbers
