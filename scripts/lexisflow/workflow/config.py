"""The configuration's types and limits. Its defaults live in config.yaml alone."""

import copy
import re
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from lexisflow.errors import InputError, suggestion
from lexisflow.paths import WORKFLOW

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Year = Annotated[int, Field(ge=1700, le=2300)]
VARIANTS = (
    *("lower80", "upper80", "lower95", "upper95", "medium", "low", "high", "constant_fertility", "instant_replacement"),
    *("no_fertility_below_18", "accelerated_abr_decline", "accelerated_abr_decline_with_recovery"),
    *("constant_mortality", "no_change", "zero_migration", "instant_replacement_zero_migration", "momentum"),
)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Years(Section):
    first: Year
    last_estimate: Year
    last_projection: Year

    @model_validator(mode="after")
    def _in_order(self) -> "Years":
        if not self.first < self.last_estimate <= self.last_projection:
            raise ValueError("first must come before last_estimate, and last_estimate not after last_projection")
        return self

    @property
    def estimated(self) -> range:
        return range(self.first, self.last_estimate + 1)

    @property
    def projected(self) -> range:
        return range(self.last_estimate + 1, self.last_projection + 1)


class Extracts(Section):
    unknown_countries: Literal["refuse", "skip"]
    encoding: str | None
    decimal_mark: Literal[".", ","] | None

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError("no encoding has that name") from None
        return name


class Series(Section):
    priority: list[str]
    tolerance: Share


class Crvs(Section):
    simulations: Annotated[int, Field(ge=100, le=100_000)]
    complete_from: Share
    complete_sources: list[str]
    underreporting: Literal["reciprocal", "printed"]
    exposure_tolerance: Positive


class Surveys(Section):
    survival_weights: bool
    variance: Literal["linearisation", "jackknife"]


class Trims(Section):
    ggb: tuple[int, int]
    seg: tuple[int, int]
    ggb_seg: tuple[int, int]
    ccmpp: tuple[int, int]
    ccmpp_free_migration: tuple[int, int]

    @field_validator("*")
    @classmethod
    def _three_groups(cls, ages: tuple[int, int]) -> tuple[int, int]:
        if ages[0] % 5 or ages[1] % 5 or not 5 <= ages[0] <= ages[1] - 10 or ages[1] < 30:
            raise ValueError("a trim is two multiples of 5, from 5 up, at least 10 apart and reaching 30")
        return ages


class CensusPairs(Section):
    longest_gap: Positive
    max_migration: Positive
    migration: bool
    trims: Trims


class Indirect(Section):
    orphanhood: bool
    orphanhood_of_children: bool
    widowhood: bool
    household_deaths: bool
    intercensal_survival: bool


class Inclusion(Section):
    min_completeness: Share
    min_45q15: Share
    min_other_q: Share
    max_recall_lag: Positive
    crisis_rate: Annotated[float, Field(gt=0, le=1)]
    retrospective_window: Annotated[int, Field(ge=1, le=25)]
    spike: Positive
    max_departure: Positive


class Previous(Section):
    error_sd: Positive
    error_range: Positive


class Mortality(Section):
    engine: Literal["wpp", "stgpr", "onemod", "ensemble"]
    anchor_to_previous: bool
    anchor_distance: Positive
    draws: Annotated[int, Field(ge=100, le=200_000)]
    pool_country_sds: bool
    hiv_prevalence: Annotated[float, Field(gt=0, le=1)]
    hiv_start: Year
    merge_regions: dict[str, str]


class Fertility(Section):
    engine: Literal["wpp", "stgpr"]


class Validation(Section):
    share: Annotated[float, Field(gt=0, le=0.5)]
    last_years: Annotated[int, Field(ge=1, le=30)]
    folds: Annotated[int, Field(ge=2, le=50)]


class LifeTables(Section):
    least_years: Annotated[int, Field(ge=1)]
    least_deaths: Positive
    many_deaths: Positive
    few_deaths: Positive
    correct_old_ages: bool
    match_15q60: bool


class Censuses(Section):
    max_departure: Positive


class Reconstruction(Section):
    method: Literal["auto", "totals", "residual", "bayesian"]
    anchor_to_previous: bool | None
    adjust_fertility: bool
    iterate: bool
    balance_world: bool | None


class Uncertainty(Section):
    draws: Annotated[int, Field(ge=40, le=10_000, multiple_of=4)]
    keep_draws: bool


class Projections(Section):
    trajectories: Annotated[int, Field(ge=40, le=20_000)]
    from_base_draws: bool


class Mcmc(Section):
    chains: Annotated[int, Field(ge=2, le=64)]
    iterations: Annotated[int, Field(ge=100, le=1_000_000)]
    least_countries: Annotated[int, Field(ge=3)]
    least_population: Annotated[float, Field(ge=0)]


class Scenario(Section):
    fertility: Literal[
        "medium", "constant", "replacement", "none_below_18", "adolescent_decline", "adolescent_recovery"
    ] = "medium"
    tfr_change: Annotated[float, Field(ge=-3, le=3)] = 0
    mortality: Literal["medium", "constant"] = "medium"
    e0_change: Annotated[float, Field(ge=-15, le=15)] = 0
    migration: Annotated[float, Field(ge=0, le=10)] = 1


class Checks(Section):
    e0_jump: Positive
    e0_departure: Positive
    adult_departure: Positive
    population_departure: Positive
    census_departure: Positive
    sex_ratio_at_birth: tuple[Positive, Positive]
    adult_sex_ratio: tuple[Positive, Positive]

    @field_validator("sex_ratio_at_birth", "adult_sex_ratio")
    @classmethod
    def _rising(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] >= bounds[1]:
            raise ValueError("the lower bound must come first")
        return bounds


class Config(Section):
    inputs: str | None
    results: Annotated[str, Field(min_length=1, pattern=r"^[^{}]+$")]
    countries: Annotated[list[str], Field(min_length=1)] | None
    seed: Annotated[int, Field(ge=0)]
    years: Years
    extracts: Extracts
    series: Series
    crvs: Crvs
    surveys: Surveys
    census_pairs: CensusPairs
    indirect: Indirect
    inclusion: Inclusion
    previous: Previous
    mortality: Mortality
    fertility: Fertility
    validation: Validation
    life_tables: LifeTables
    censuses: Censuses
    reconstruction: Reconstruction
    uncertainty: Uncertainty
    projections: Projections
    mcmc: Mcmc
    scenarios: dict[Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,49}$")], Scenario]
    checks: Checks

    @field_validator("scenarios")
    @classmethod
    def _new(cls, scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
        if taken := sorted(set(scenarios) & set(VARIANTS)):
            raise ValueError(f"{taken[0]} is the name of a built-in variant")
        return scenarios

    @field_validator("countries", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return re.findall(r"[^,\s]+", value) if isinstance(value, str) else value


@cache
def _defaults() -> dict[str, Any]:
    return yaml.safe_load((WORKFLOW / "config.yaml").read_text(encoding="utf-8"))


def _merge(base: dict[str, Any], changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        head, _, rest = str(key).partition(".")
        if rest and isinstance(base.get(head), dict):
            _merge(base[head], {rest: value})
        elif isinstance(value, Mapping | None) and isinstance(base.get(key), dict):
            _merge(base[key], copy.deepcopy(value or {}))
        else:
            base[key] = value


def _dotted_keys(settings: Mapping[str, Any]) -> list[str]:
    nested = [f"{key}.{inner}" for key, value in settings.items() if isinstance(value, dict) for inner in value]
    return [*settings, *nested]


def load_config(*changes: Mapping[str, Any]) -> Config:
    """The defaults with each of `changes` merged over them. Keys may be nested, or dotted as in `mortality.draws`."""
    settings = copy.deepcopy(_defaults())
    known = _dotted_keys(settings)
    for layer in changes:
        _merge(settings, layer)
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        lines = []
        for problem in error.errors():
            key = ".".join(map(str, problem["loc"]))
            if problem["type"] == "extra_forbidden":
                lines.append(f"setting {key!r} is unknown{suggestion(key, known)}")
            else:
                lines.append(f"setting {key!r} is {problem['input']!r}: {problem['msg'].removeprefix('Value error, ')}")
        raise InputError("The configuration is invalid:\n  " + "\n  ".join(lines)) from None


def partial_config(sections: Mapping[str, Any]) -> Config:
    """A configuration with only these top-level keys, so that a stage cannot read a setting that it did not declare."""
    whole = load_config(sections)
    return Config.model_construct(**{key: getattr(whole, key) for key in sections})
