"""Building settings and options, with a message that names each bad key."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from core.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def checked(kind: type[Model], values: dict[str, Any], place: str) -> Model:
    """The values are not echoed, since some are secrets."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise InputError(_in_words(problem, place) for problem in error.errors()) from None


def overridden(base: Model, place: str, **changes: Any) -> Model:
    """`base` with every change that is not None."""
    given = {name: value for name, value in changes.items() if value is not None}
    return checked(type(base), base.model_dump(exclude_unset=True) | given, place)


def _in_words(problem: Any, place: str) -> str:
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        return f"{place}: {key}: there is no such setting. Check its spelling."
    return f"{place}: {key}: {problem['msg'].removeprefix('Value error, ')}."
