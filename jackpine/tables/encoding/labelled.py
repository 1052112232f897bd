"""Reading rows with their target, weight, exposure or group, as the training table was read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.errors import InvalidInput, Notice
from jackpine.tables.cells.names import NameIndex
from jackpine.tables.cells.text import counted, quote
from jackpine.tables.encoding.kinds import ColumnTyper
from jackpine.tables.encoding.queries import EncodedRows, encode_rows
from jackpine.tables.encoding.roles import read_exposures, read_groups, read_weights
from jackpine.tables.schema import Schema
from jackpine.tables.table import Table


@dataclass(frozen=True)
class ExposedRows:
    X: Floats
    exposures: Floats  # 1 if the model or the table has no such column
    warnings: list[Notice]


@dataclass(frozen=True)
class LabelledRows:
    """The rows that have a target, and a weight and an exposure above 0."""

    X: Floats
    y: Floats  # a number, or the position of a class: -1 for one that the model lacks
    positions: Integers  # in the table as it was sent, from 0
    places: Integers  # among the rows that were read
    weights: Floats
    exposures: Floats
    groups: Integers | None
    warnings: list[Notice]


def encode_exposed(table: Table, schema: Schema) -> ExposedRows:
    """Every row, as a prediction needs it."""
    encoded, exposures = encode_rows(table, schema), np.ones(table.n_rows)
    if table.n_rows and schema.exposure is not None:
        if (index := _find(table, schema, schema.exposure)) is None:
            return ExposedRows(encoded.X, exposures, [*encoded.warnings, _assumed(schema.exposure)])
        table = _with_training_options(table, schema)
        exposures = read_exposures(table, ColumnTyper(table), index, exposures > 0)
    return ExposedRows(encoded.X, exposures, encoded.warnings)


def encode_labelled(table: Table, schema: Schema, excluded: Sequence[float] = ()) -> LabelledRows:
    """The columns of the other roles are used if the table has them.

    A target among the `excluded` counts as missing.
    """
    target = _find(table, schema, schema.target)
    if target is None:
        raise InvalidInput(
            f"The table lacks the target, {quote(schema.target)}. Send it beside the features.",
            column=schema.target,
        )
    encoded, table = encode_rows(table, schema), _with_training_options(table, schema)
    typer = ColumnTyper(table)
    y = _read_target(table, typer, target, schema)
    y = np.where(np.isin(y, excluded), np.nan, y)
    used, warnings = ~np.isnan(y), encoded.warnings
    if not used.any():
        raise InvalidInput(f"No row has a value for {quote(schema.target)}.", column=schema.target)
    if not used.all():
        message = f"Left out {counted(int((~used).sum()), 'row')} with no target."
        warnings = [*warnings, Notice("rows_without_target", message)]
    rows = _with_roles(table, typer, schema, replace(encoded, warnings=warnings), y)
    return replace(rows, weights=rows.weights / rows.weights.max())


def encode_weighted(table: Table, schema: Schema) -> LabelledRows:
    """Rows that need no target, so `y` is 0, with their weights as they were sent."""
    encoded, table = encode_rows(table, schema), _with_training_options(table, schema)
    return _with_roles(table, ColumnTyper(table), schema, encoded, np.zeros(table.n_rows))


def _with_roles(
    table: Table, typer: ColumnTyper, schema: Schema, encoded: EncodedRows, y: Floats
) -> LabelledRows:
    used, weights, warnings = ~np.isnan(y), np.ones(len(y)), encoded.warnings
    if (index := _find(table, schema, schema.sample_weight)) is not None:
        weights = read_weights(table, typer, index, used)
        used = weights > 0
    exposures = np.ones(len(y))
    if (index := _find(table, schema, schema.exposure)) is not None:
        exposures = read_exposures(table, typer, index, used)
        n_without = int(np.count_nonzero(used & (exposures == 0)))
        if not (used := exposures > 0).any():
            raise InvalidInput("Every `exposure` is 0. Send some above 0.", column=schema.exposure)
        message = f"Left out {counted(n_without, 'row')} with an exposure of 0."
        warnings = warnings + [Notice("zero_weights", message)] * bool(n_without)
    elif schema.exposure is not None:
        warnings = [*warnings, _assumed(schema.exposure)]
    index = _find(table, schema, schema.groups)
    groups = None if index is None else read_groups(table, typer, index, used)
    at = np.flatnonzero(used)
    return LabelledRows(
        encoded.X[at],
        y[at],
        table.positions()[at],
        at,
        weights[at],
        exposures[at],
        groups,
        warnings,
    )


def _assumed(exposure: str) -> Notice:
    message = f"The table lacks {quote(exposure)}, so every row has an exposure of 1."
    return Notice("exposure_assumed", message)


def _find(table: Table, schema: Schema, name: str | None) -> int | None:
    if name is None:
        return None
    layouts = () if table.has_header else schema.layouts()
    if layout := next((names for names in layouts if len(names) == len(table.columns)), None):
        index = layout.index(name) if name in layout else None
    else:
        index = NameIndex(table.column_names).find(name)
    table.require_readable([] if index is None else [index])
    return index


def _with_training_options(table: Table, schema: Schema) -> Table:
    """The features' decimal mark also settles a target of 1.234, if nothing here bears on it."""
    settled: dict[str, object] = {"na_values": schema.na_values + table.options.na_values}
    marks = {feature.decimal for feature in schema.features} - {None}
    if len(marks) == 1 and table.delimiter == schema.delimiter and table.decimal is None:
        settled["decimal"] = marks.pop()
    return replace(table, options=table.options.model_copy(update=settled))


def _read_target(table: Table, typer: ColumnTyper, index: int, schema: Schema) -> Floats:
    if schema.classes is not None:
        return schema.class_levels.encode(table.columns[index], table.options.na_values)
    column = typer.infer(index)
    if column.problem:
        raise column.problem
    if column.feature.kind == "text":
        raise InvalidInput(
            f"The target {quote(schema.target)} holds text, and this model predicts a number.",
            column=schema.target,
        )
    return column.values
