"""The shapes of the answers about forests, for the OpenAPI document."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from jackpine.calibration.variances import Regime
from jackpine.errors import Notice
from jackpine.options import Label, Method, Sampling

Flag = Literal[
    "extrapolation",
    "unseen_category",
    "unseen_missing",
    "few_similar_rows",
    "unanimous_trees",
    "monte_carlo_noise",
    "negative_variance",
]


class FeatureSummary(BaseModel):
    name: str
    type: Literal["numeric", "categorical"]
    kind: str = Field(description="How cells are read: number, datetime, time, boolean or text.")
    example: Label | None = Field(description="A typical cell: the median or the commonest level.")
    minimum: Label | None = None
    maximum: Label | None = None
    levels: list[str] | None = Field(None, description="The first 1,000.")
    n_levels: int | None = None


class OutOfBag(BaseModel):
    n_rows: int
    rmse: float | None = None
    r2: float | None = None
    accuracy: float | None = None
    brier: float | None = None


class Diagnostics(BaseModel):
    n_rounds: int
    trees_per_round: int
    zeta_1: float | None = Field(description="Averaged over the probe points, as is zeta_k.")
    zeta_k: float
    linearity: float | None = Field(
        description="(k/n)(zeta_k/(k·zeta_1) - 1). The paper's theorems need it near 0."
    )
    tree_count_condition: float | None = Field(
        description="n·zeta_k/(N·k·zeta_1). `pseudo_ij_raw` needs it near 0."
    )
    monte_carlo_noise: float = Field(
        description="The typical relative error in a standard error due to the number of trees."
    )
    monte_carlo_share: float = Field(
        description="The typical share of a variance that is zeta_k/N."
    )
    enough_trees: bool
    suggested_n_trees: int


class ModelSummary(BaseModel):
    task: Literal["regression", "classification"]
    name: str | None
    target: str
    classes: list[Label] | None
    n_rows: int
    n_trees: int
    subsample_size: int
    min_samples_leaf: int
    max_features: int
    max_depth: int | None
    sampling: Sampling
    honest: bool
    engine: Literal["native", "sklearn"]
    seed: int
    regime: Regime
    methods: list[Method]
    features: list[FeatureSummary]
    oob: OutOfBag
    diagnostics: Diagnostics
    warnings: list[Notice]


class Bounds(BaseModel):
    lower: float
    upper: float


class Uncertainty(Bounds):
    std_error: float
    variance: dict[str, float] = Field(
        description="The method's estimate under its own name, zeta_1, zeta_k and monte_carlo."
    )


class RegressionRow(Uncertainty):
    prediction: float
    prediction_interval: Bounds | None = None
    flags: list[Flag]


class ClassProbability(Uncertainty):
    probability: float


class ClassificationRow(BaseModel):
    prediction: Label
    classes: dict[str, ClassProbability]
    flags: list[Flag]


class IntervalHeader(BaseModel):
    model_id: str
    level: float
    method: Method
    regime: Regime
    covers: Literal["expected_prediction"]
    reading: dict[str, Any] | None = Field(None, description="How an uploaded file was read.")
    warnings: list[Notice]


class PredictResponse(IntervalHeader):
    predictions: list[RegressionRow] | list[ClassificationRow]


class ContrastResponse(IntervalHeader, Uncertainty):
    estimate: float
    n_rows: int
    label: Label | None = Field(alias="class")
    flags: list[Flag]


class CurvePoint(Bounds):
    value: Label | None
    estimate: float
    std_error: float
    band_lower: float
    band_upper: float
    flags: list[Flag]


class EffectCurveResponse(IntervalHeader):
    feature: str
    type: Literal["numeric", "categorical"]
    label: Label | None = Field(alias="class")
    band_multiplier: float = Field(description="The band's half-width in standard errors.")
    points: list[CurvePoint]
