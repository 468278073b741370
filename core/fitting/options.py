"""The options of a fit, which are stored with it."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from core.checking import SettingsModel
from core.errors import InputError
from core.fitting.covariates import as_stored
from core.formatting import counted
from core.models.catalogue import DEFAULT_MODEL, PAPERS_MODEL, ModelSpec, model_named
from core.models.types import DEFAULT_B, Algorithm, Engine, Priors, Sampling
from core.screening.cut_off import CutOff
from core.tables.dimensions import ALL, Dimension, columns_of, distinct_dimensions
from core.tables.inputs import inside_log

SIZES = ("n", "level", "uncovered")  # logged wherever they are used as z or g
MOST_EARLIER_PERIODS = 24
USUAL_ALPHA = 0.02
PAPERS_CUT_OFFS = frozenset(("q", "threshold"))
SCREEN_OPTIONS = ("alpha", "q", "threshold", "huber_b", "robust_model")


class FitOptions(SettingsModel):
    """The model, covariates, sampler and screens of a fit.

    Each field is a key under [fit] in the settings; the example settings file explains them.
    """

    model: str = DEFAULT_MODEL
    x: tuple[str, ...] | None = None  # None: see `mean_covariates`
    factor: tuple[str, ...] = ()
    candidates: tuple[str, ...] = Field(default=(), exclude_if=lambda names: not names)  # may hold `ALL`
    x_se: tuple[str, ...] = Field(default=(), exclude_if=lambda pairs: not pairs)  # each is COVARIATE=COLUMN
    intercept: bool = Field(default=True, exclude_if=bool)  # left out of what is stored unless it is False
    z: tuple[str, ...] | None = None  # None: see `variance_covariates`
    g: tuple[str, ...] = ()
    by: tuple[str, ...] = Field(default=(), exclude_if=lambda names: not names)  # the dimensions of totals
    spatial: bool = Field(default=False, exclude_if=lambda on: not on)  # borrow from neighbours
    # The number of earlier periods to borrow from.
    remember: int = Field(default=0, ge=0, le=MOST_EARLIER_PERIODS, exclude_if=lambda periods: not periods)
    engine: Engine = "auto"
    algorithm: Algorithm = "nuts"
    priors: Priors = "default"
    clusters: int | None = Field(default=None, ge=1, le=50)
    chains: int | None = Field(default=None, ge=2, le=16)
    draws: int | None = Field(default=None, ge=50, le=100_000)
    seed: int = Field(default=1, ge=0)
    # The level of both screens. If None, they follow the papers, by `q` and `threshold`.
    alpha: float | None = Field(default=None, gt=0, lt=0.5, exclude_if=lambda level: level is None)
    q: float = Field(default=0.05, ge=0, lt=0.5)
    threshold: float = Field(default=2.5, gt=0)
    huber_b: float = Field(default=DEFAULT_B, ge=0.1)
    robust_model: Literal[1, 2, 3] | None = None

    @model_validator(mode="before")
    @classmethod
    def _papers_options_imply_their_model(cls, given: Any) -> Any:
        if isinstance(given, dict) and (given.get("engine") == "gibbs" or given.get("priors") == "paper"):
            return {"model": PAPERS_MODEL, **given}
        return given

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        return model_named(name).name

    @field_validator("by")
    @classmethod
    def _distinct_dimensions(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return distinct_dimensions(names)

    @field_validator("candidates")
    @classmethod
    def _distinct_candidates(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(ALL if name.lower() == ALL else name for name in names))

    @model_validator(mode="after")
    def _engine_runs_model(self) -> Self:
        engines = self.spec.family.engines
        if engines and self.engine not in ("auto", *engines):
            raise InputError(f"The {self.engine} engine cannot run {self.model}. Use --engine {' or '.join(engines)}.")
        if engines and self.algorithm != "nuts" and self.engine not in ("stan", "cmdstan"):
            raise InputError(f"The {self.algorithm} algorithm needs CmdStan. Add --engine cmdstan.")
        return self

    @model_validator(mode="after")
    def _model_can_lose_intercept(self) -> Self:
        if not self.intercept and self.spec.needs_intercept:
            raise InputError(f"{self.model} needs its intercept. Leave out --no-intercept, or use {DEFAULT_MODEL}.")
        return self

    @model_validator(mode="after")
    def _model_can_borrow(self) -> Self:
        usual = self.spec.family.response.default_model
        if self.remember and not self.spec.remembers:
            raise InputError(f"{self.model} cannot borrow from earlier periods. Leave out --remember, or use {usual}.")
        if self.spatial and not self.spec.takes_neighbours:
            raise InputError(f"{self.model} cannot borrow from neighbours; only {DEFAULT_MODEL} can. Add --no-spatial.")
        return self

    @model_validator(mode="after")
    def _model_takes_covariates(self) -> Self:
        for flag, given in (("--candidates", self.candidates), ("--x-se", self.x_se)):
            if given and not self.spec.takes_candidates:
                raise InputError(f"{self.model} cannot use {flag}; only {DEFAULT_MODEL} can. Leave one of them out.")
        of_mean = [inside_log(name) or name for name in (("history",) if self.x is None else self.x)]
        for pair, (covariate, column) in zip(self.x_se, map(covariate_and_error, self.x_se), strict=True):
            if not (covariate and column):
                raise InputError(f"--x-se {pair}: write it as COVARIATE=COLUMN, such as --x-se income=income_se.")
            if covariate not in of_mean:
                raise InputError(f"--x-se {pair}: '{covariate}' is no covariate of the mean. Add it to --x.")
        return self

    @property
    def error_columns(self) -> dict[str, str]:
        """The column of standard errors, by the name of each covariate's column that has one."""
        return dict(map(covariate_and_error, self.x_se))

    @property
    def window(self) -> int:
        """The most earlier periods that a fit learns from."""
        return self.remember or self.spec.window

    @property
    def borrows_from(self) -> str:
        """What these options borrow from, in words, such as "neighbours and earlier periods"; or ""."""
        alike = f"domains of the same {' or '.join(dimension.words for dimension in self.category_dimensions)}"
        sources = {alike: self.category_dimensions, "neighbours": self.spatial, "earlier periods": self.remember}
        sources |= {"candidate covariates": self.candidates}
        *others, last = [name for name, on in sources.items() if on] or [""]
        return f"{', '.join(others)} and {last}" if others else last

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        return tuple(map(Dimension.named, self.by))

    @property
    def category_dimensions(self) -> tuple[Dimension, ...]:
        """The dimensions whose categories may get a random effect. Groups and factors have coefficients instead."""
        fixed = {"group", *self.factor}
        able = self.dimensions if self.spec.family.shared_estimator else ()
        return tuple(dimension for dimension in able if not set(dimension.columns) <= fixed)

    @property
    def by_default_engine(self) -> bool:
        """Whether the model is fitted by its default engine, or needs none."""
        engines = self.spec.family.engines
        return not engines or self.engine in ("auto", engines[0])

    @property
    def names_model(self) -> bool:
        """Whether the model was given, rather than left to the default."""
        return "model" in self.model_fields_set

    @property
    def states_papers_screen(self) -> bool:
        """Whether a cut-off of the papers' screens was given, rather than left to the default."""
        return bool(PAPERS_CUT_OFFS & self.model_fields_set)

    @property
    def cut_off(self) -> CutOff:
        return CutOff(self.q, self.alpha)

    def with_cut_off(self, cut_off: CutOff) -> Self:
        return self.model_copy(update=cut_off._asdict())

    @property
    def spec(self) -> ModelSpec:
        return model_named(self.model)

    @property
    def numeric_columns(self) -> tuple[str, ...]:
        """The numeric covariates that x, z and g name, and the columns of their standard errors, each once."""
        return tuple(dict.fromkeys((*(self.x or ()), *(self.z or ()), *self.g, *self.error_columns.values())))

    @property
    def categorical_columns(self) -> tuple[str, ...]:
        """The columns of the factors and of the dimensions, each once."""
        return tuple(dict.fromkeys((*self.factor, *columns_of(self.dimensions))))

    def for_table(self, table: pd.DataFrame) -> Self:
        """These options, with each covariate under the name that the table has for it."""
        renamed = {}
        for field in ("x", "factor", "candidates", "z", "g"):
            if names := getattr(self, field):
                renamed[field] = tuple(as_stored(table, name) for name in names)
        return self.model_copy(update=renamed)

    def mean_covariates(self, table: pd.DataFrame) -> tuple[str, ...]:
        """The covariates of the mean: those named in x, or else `history` if the table has any."""
        return _not_blank(table, ("history",)) if self.x is None else self.x

    def variance_covariates(self, table: pd.DataFrame) -> tuple[str, ...]:
        """The covariates of the sampling variance: those named in z, or else the sizes that the table has."""
        return _not_blank(table, SIZES) if self.z is None else self.z

    def setup_in_words(self) -> str:
        """The options that differ from the defaults, in words, apart from the model and the cut-off."""
        changed = self.model_dump(exclude_defaults=True, exclude={"model", "q", "alpha", "spatial", "remember"})
        parts = [
            f"{name}: {', '.join(value) or 'none' if isinstance(value, tuple) else value}"
            for name, value in changed.items()
        ]
        parts += ["neighbours"] if self.spatial else []
        parts += [counted(self.remember, "earlier period")] if self.remember else []
        return "; ".join(parts) or "defaults"

    def sampling(self, seed: int | None = None, *, threads: int = 1, store_draws: bool = False) -> Sampling:
        """The options that the model's estimator takes. `seed` replaces the options' own."""
        return Sampling(
            seed=self.seed if seed is None else seed,
            engine=self.engine,
            algorithm=self.algorithm,
            priors=self.priors,
            clusters=self.clusters,
            chains=self.chains,
            draws=self.draws,
            huber_b=self.huber_b,
            store_draws=store_draws,
            threads=threads,
        )


def x_se_for(x_se: Sequence[str], x: Sequence[str]) -> tuple[str, ...]:
    """The entries of `x_se` that apply with these covariates of the mean."""
    columns = {inside_log(name) or name for name in x}
    return tuple(pair for pair in x_se if covariate_and_error(pair)[0] in columns)


def covariate_and_error(pair: str) -> tuple[str, str]:
    """The column that a covariate is read from, and that of its standard errors."""
    covariate, _, column = (part.strip() for part in pair.partition("="))
    return inside_log(covariate) or covariate, column


def _not_blank(table: pd.DataFrame, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if table[name].notna().any())
