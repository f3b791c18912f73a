"""What keeps a block's released constructor and member names working."""

import inspect
from collections.abc import Callable
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar

from ..spec.parameters import Parameters

T = TypeVar("T")


def or_record(function: Callable[..., T]) -> Callable[..., T]:
    """Lets a parameter record stand for the keywords that it has under the same names."""
    arguments = inspect.signature(function).parameters.values()
    keywords = [each.name for each in arguments if each.kind is each.KEYWORD_ONLY]

    @wraps(function)
    def either(*given: Any, parameters: Parameters | None = None, **numbers: Any) -> T:
        record = next((each for each in given if isinstance(each, Parameters)), parameters)
        if record is None:
            return function(*given, **numbers)
        known = {name: getattr(record, name) for name in keywords if hasattr(record, name)}
        return function(*(each for each in given if each is not record), **known | numbers)

    return either


def renamed(member: str) -> Any:
    """The old name of a member."""
    return property(attrgetter(member))
