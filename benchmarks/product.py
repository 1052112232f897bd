"""Jackpine's estimators on matrices, with one thread and answers as records."""

import warnings
from collections.abc import Sequence
from typing import Any

import jackpine
from jackpine.arrays import Floats
from jackpine.tables import encode_rows

# The studies count warnings from the answers instead.
warnings.filterwarnings("ignore", category=jackpine.JackpineWarning)


class Fitted:
    """For classification, every answer is about the class numbered 1."""

    def __init__(
        self,
        X: Floats,
        y: Floats,
        *,
        classify: bool = False,
        categorical: Sequence[int] = (),
        seed: int | None = None,
        columns: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        kind = jackpine.ForestClassifier if classify else jackpine.ForestRegressor
        self.forest = kind(categorical=list(categorical), random_state=seed, n_jobs=1, **options)
        self.summary = self.forest.fit(X, y, **(columns or {})).summary
        self._label = 1 if classify else None

    def predict(self, X: Floats, **options: Any) -> list[dict[str, Any]]:
        rows = self.forest.predict_interval(X, **options).records()
        if self._label is None:
            return [row | {"estimate": row["prediction"]} for row in rows]
        shares = [row["classes"][str(self._label)] | {"flags": row["flags"]} for row in rows]
        return [share | {"estimate": share["probability"]} for share in shares]

    def encoded(self, X: Floats) -> Floats:
        """The rows as the learners read them: each level by its number in the model."""
        return encode_rows(self.forest._table(X), self.forest.model_.schema).X

    def contrast(self, X: Floats, weights: Floats, **options: Any) -> dict[str, Any]:
        return self.forest.contrast(X, weights, label=self._label, **options).to_dict()

    def effect_curve(self, column: int, grid: Floats, X: Floats | None) -> list[dict[str, Any]]:
        return self.forest.effect_curve(column, X, grid=grid, label=self._label).to_dict()["points"]
