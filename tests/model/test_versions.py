"""A model says which format it is in."""

import pytest

from jackpine.errors import Conflict
from jackpine.model.model import Model
from tests.support.forests import (
    X,
    fitted,
    y,
)


def test_a_model_from_a_later_release_is_refused():
    metadata, arrays = fitted(X, y, n_trees=4).model_.to_parts()
    with pytest.raises(Conflict, match="Upgrade"):
        Model.from_parts(metadata | {"format_version": 99}, arrays)
