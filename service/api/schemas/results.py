"""The shapes of the answers about forests, for the OpenAPI document."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from jackpine.errors import Notice
from jackpine.inference.regimes import Regime
from jackpine.options import Covers, Label, Method
from jackpine.results.answer import Flag
from jackpine.results.evaluation import Evaluation


class Bounds(BaseModel):
    lower: float
    upper: float


class Uncertainty(Bounds):
    std_error: float
    variance: dict[str, float] = Field(
        description="The method's estimate under its own name, zeta_1, zeta_k and monte_carlo."
    )


class Row(BaseModel):
    position: int | None = Field(None, description="With `out_of_bag`: in the table, from 0.")
    target: Label | None = Field(None, description="With `out_of_bag`.")


class RegressionRow(Uncertainty, Row):
    prediction: float
    prediction_interval: Bounds | None = None
    quantiles: list[float] | None = None
    flags: list[Flag]


class ClassProbability(Uncertainty):
    probability: float


class ClassificationRow(Row):
    prediction: Label
    classes: dict[str, ClassProbability]
    prediction_set: list[Label] | None = None
    flags: list[Flag]


class IntervalHeader(BaseModel):
    model_id: str
    level: float
    method: Method
    regime: Regime
    covers: Covers
    reading: dict[str, Any] | None = Field(None, description="How an uploaded file was read.")
    warnings: list[Notice]


class PredictResponse(IntervalHeader):
    quantile_levels: list[float] | None = None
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


class FeatureImportance(Bounds):
    name: str
    importance: float
    std_error: float


class ImportanceResponse(BaseModel):
    model_id: str
    level: float
    loss: Literal["squared_error", "brier"]
    oob_loss: float = Field(description="With nothing permuted.")
    n_rows: int
    warnings: list[Notice]
    features: list[FeatureImportance]


class EvaluationResponse(Evaluation):
    """How the model did on these rows."""

    model_id: str
    reading: dict[str, Any] | None = Field(None, description="How an uploaded file was read.")
