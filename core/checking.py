"""Base classes for validated settings and stored JSON, and validation whose messages name each bad key."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from core.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


class SettingsModel(BaseModel):
    """A section of the settings. It refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class StoredModel(BaseModel):
    """A pydantic model that is stored as JSON. A field with an alias is stored under that name, which never changes."""

    model_config = ConfigDict(frozen=True, validate_by_name=True, serialize_by_alias=True)


def checked(kind: type[Model], values: dict[str, Any], place: str) -> Model:
    """`values` validated as a `kind`, or an InputError that names `place` and each bad key.

    The values are not echoed, since some are secrets.
    """
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise InputError(_problem_in_words(problem, place) for problem in error.errors()) from None


def overridden(base: Model, place: str, **changes: Any) -> Model:
    """`base` with every change that is not None."""
    given = {name: value for name, value in changes.items() if value is not None}
    return checked(type(base), base.model_dump(exclude_unset=True) | given, place)


def _problem_in_words(problem: Any, place: str) -> str:
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        return f"{place}: {key}: there is no such setting. Check its spelling."
    return f"{place}: {key}: {problem['msg'].removeprefix('Value error, ')}."
