"""Stored models, with those in recent use kept in memory."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from jackpine.errors import NotFound
from jackpine.learners.executor import Executor
from jackpine.model.compression import BLOCK_BYTES
from jackpine.model.model import Model
from jackpine.options import Labels
from jackpine.work import expect
from service.metrics import Metrics
from service.store.cache import Cache
from service.store.models import ModelStore


def labelled(model: Model, labels: Mapping[str, Any]) -> Model:
    return replace(model, summary=model.summary.model_copy(update=labels)) if labels else model


class StoredModels:
    def __init__(
        self, store: ModelStore, cache: Cache[Model], metrics: Metrics, threads: Executor
    ) -> None:
        self.store, self.cache, self.threads = store, cache, threads
        self._metrics = metrics
        metrics.cache_bytes.set_function(lambda: self.cache.nbytes)

    def open(self, reference: str) -> tuple[str, Model]:
        """The id and the model that an id or a name refers to."""
        return self.open_with_releases(reference)[:2]

    def open_with_releases(self, reference: str) -> tuple[str, Model, list[str]]:
        # The database is asked every time: another replica may have moved or deleted the model.
        try:
            model_id, releases = self.store.resolve_with_releases(reference)
        except NotFound:
            self.cache.discard(reference)
            raise
        if model_id not in self.cache:
            expect(self.store.loading_bytes(model_id), scratch=2 * BLOCK_BYTES)
        return model_id, self.cache.get(model_id, self._load), releases

    def open_labelled(self, reference: str) -> tuple[str, Model]:
        """With the name, description and tags that it has now."""
        model_id, model = self.open(reference)
        stored = self.store.get(model_id).summary
        return model_id, labelled(model, {n: stored[n] for n in Labels.model_fields if n in stored})

    def delete(self, model_id: str) -> None:
        self.store.delete(model_id)
        self.cache.discard(model_id)

    def _load(self, model_id: str) -> Model:
        self._metrics.model_loads.inc()
        return Model.from_parts(*self.store.parts(model_id, self.threads))
