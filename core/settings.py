"""An office's settings: one TOML file, checked as it is read."""

import tomllib
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from core.errors import InputError
from core.fitting.options import FitOptions
from core.intake.options import ReadOptions

Role = Literal["viewer", "analyst", "methodologist", "supervisor"]
Measure = Literal["ratio", "value", "count"]
MeasureChoice = Literal["auto", "ratio", "value"]
Model = TypeVar("Model", bound=BaseModel)


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class PublishSettings(_Section):
    """How a month's estimates become published values. Kept with each fit, so a later change moves nothing."""

    measure: MeasureChoice = "auto"
    unit: str = "jobs"
    direct_from: int = Field(default=100, ge=0)
    direct_variance: Literal["observed", "fitted"] = "observed"


class ReviewSettings(_Section):
    independent_sign_off: bool = True
    carry_tolerance: float = Field(default=0.2, ge=0)  # in standard errors


class SignIn(_Section):
    """An OpenID Connect provider. The two secrets may come from the environment instead."""

    server_metadata_url: str
    client_id: str
    redirect_uri: str
    client_secret: str = ""
    cookie_secret: str = ""
    claim: str = "email"


class Settings(_Section):
    office: str = ""
    database_url: str = ""
    scheduler: str = ""
    read: ReadOptions = ReadOptions()
    fit: FitOptions = FitOptions()
    publish: PublishSettings = PublishSettings()
    review: ReviewSettings = ReviewSettings()
    sign_in: SignIn | None = None
    roles: dict[Role, tuple[str, ...]] = Field(default_factory=dict)


def read_settings(path: Path) -> Settings:
    try:
        content = path.read_bytes()
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"  # as Notepad saves
        values = tomllib.loads(content.decode(encoding))
    except OSError as error:
        raise InputError(f"{path}: the settings cannot be read ({error.strerror}). Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: the settings are not UTF-8 text. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. Correct the TOML there; text needs quotes.") from None
    return checked(Settings, values, str(path))


def checked(kind: type[Model], values: dict[str, Any], place: str) -> Model:
    """Build settings, naming each bad key. The values are not echoed, since some are secrets."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise InputError(
            f"{place}: {'.'.join(map(str, problem['loc']))}: "
            + (
                "there is no such setting. Check its spelling"
                if problem["type"] == "extra_forbidden"
                else problem["msg"]
            )
            + "."
            for problem in error.errors()
        ) from None


def overridden(base: Model, place: str, **changes: Any) -> Model:
    """`base` with every change that is not None."""
    given = {name: value for name, value in changes.items() if value is not None}
    return checked(type(base), base.model_dump() | given, place)
