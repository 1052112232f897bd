"""Jackpine's own workflows, called in process on matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jackpine import options as asked
from jackpine.arrays import Floats
from jackpine.learners.executor import ThreadExecutor
from jackpine.limits import Limits
from jackpine.model.fitting.plan import plan_fit
from jackpine.model.fitting.training import train
from jackpine.model.queries.contrast import contrast
from jackpine.model.queries.effect_curve import effect_curve
from jackpine.model.queries.predict import predict
from jackpine.tables import ReadOptions, Table, read_json

LIMITS = Limits()
ONE_THREAD = ThreadExecutor(1)


def as_table(X: Floats, y: Floats | None = None) -> Table:
    names = [f"x{column}" for column in range(X.shape[1])] + ([] if y is None else ["y"])
    rows = (X if y is None else np.column_stack([X, y])).astype(object)
    rows[rows != rows] = None
    return read_json({"columns": names, "data": rows.tolist()}, ReadOptions(), LIMITS)


class Fitted:
    """For classification, every answer is about the class numbered 1."""

    def __init__(
        self,
        X: Floats,
        y: Floats,
        *,
        classify: bool = False,
        categorical: Sequence[int] = (),
        **options: Any,
    ) -> None:
        chosen = asked.FitOptions(
            target="y",
            task="classification" if classify else "regression",
            categorical=[f"x{column}" for column in categorical],
            **options,
        )
        self.model = train(plan_fit(as_table(X, y), chosen, LIMITS), threads=ONE_THREAD)
        self._label = 1 if classify else None

    def predict(self, X: Floats, **options: Any) -> list[dict[str, Any]]:
        chosen = asked.PredictOptions(**options)
        rows = predict(self.model, as_table(X), chosen, ONE_THREAD, LIMITS).records(0, len(X))
        if self._label is None:
            return [row | {"estimate": row["prediction"]} for row in rows]
        index = self.model.schema.class_index(self._label)
        shares = [list(row["classes"].values())[index] | {"flags": row["flags"]} for row in rows]
        return [share | {"estimate": share["probability"]} for share in shares]

    def contrast(self, X: Floats, weights: Floats, **options: Any) -> dict[str, Any]:
        chosen = asked.ContrastOptions(weights=weights.tolist(), label=self._label, **options)
        return contrast(self.model, as_table(X), chosen, ONE_THREAD, LIMITS)

    def effect_curve(self, column: int, grid: Floats, X: Floats | None) -> list[dict[str, Any]]:
        chosen = asked.EffectCurveOptions(
            feature=f"x{column}", grid=grid.tolist(), label=self._label
        )
        table = None if X is None else as_table(X)
        return effect_curve(self.model, table, chosen, ONE_THREAD, LIMITS, ReadOptions())["points"]
