"""What a user may choose for an ensemble trained elsewhere, or for a resampled statistic."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from jackpine.options import Count, Level, Method, Number, Options, Sampling, Seed

EnsembleMethod = Literal["unpooled_ij", Method]
StatisticName = Literal["mean", "variance", "maximum", "minimum", "median", "quantile"]


def _spell_out(name: Any) -> Any:
    return f"{name}imum" if name in ("max", "min") else name


class VarianceOptions(Options):
    level: Level = 0.95
    method: EnsembleMethod | None = Field(
        None, description="By default `unpooled_ij`, which `pseudo_ij` and `ij_mc` also select."
    )
    order: Count = Field(
        1, description="For subsamples: add `pseudo_ij_order_2` and higher, up to this order."
    )


class EnsembleOptions(VarianceOptions):
    sampling: Sampling | None = Field(
        None, description="By default `bootstrap` if any count is above 1, else `subsample`."
    )


class StatisticOptions(VarianceOptions):
    statistic: Annotated[StatisticName, BeforeValidator(_spell_out)]
    quantile: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        None, description="For the statistic `quantile`: which one, from 0 to 1."
    )
    sampling: Sampling | None = Field(
        None, description="By default `subsample` if `subsample_size` is given, else `bootstrap`."
    )
    subsample_size: Count | None = Field(
        None, description="Values per resample: by default n/2 for subsamples, n for a bootstrap."
    )
    n_resamples: Count | Literal["all"] | None = Field(
        None, description="2,000 by default; `all` gives the complete statistic."
    )
    seed: Seed | None = Field(None, description="Chosen and reported when none is given.")
