"""A request to fit, as its table and options. Values sent for each row become columns."""

from dataclasses import replace

from jackpine.errors import InvalidInput
from jackpine.options import FitOptions
from jackpine.tables import Table, with_column
from service.api.bodies import Body
from service.api.schemas.requests import FitRequest
from service.api.sources import NO_TABLE, table_source
from service.services import Services
from service.store.tables import load_table

# The fields that JSON may give with one value a row, and the option that then names their column.
BY_ROW = {"y": "target", "groups": "groups", "sample_weight": "sample_weight"}


def read_fit(body: Body, services: Services) -> tuple[Table | str, FitOptions]:
    body.refuse_unknown(FitRequest)
    sent = {name: body.fields.get(name) for name in BY_ROW if not body.is_form}
    lists = {name: values for name, values in sent.items() if isinstance(values, list)}
    others = {name: value for name, value in body.fields.items() if name not in lists}
    options = replace(body, fields=others).take(FitOptions)
    source = table_source(body, services.settings)
    if source is None:
        raise InvalidInput(NO_TABLE)
    if sent.get("y") is not None:
        if isinstance(source, str) or options.target is not None:
            raise InvalidInput("`y` goes with `X`. With `target` or `dataset_id`, leave `y` out.")
        if "y" not in lists:
            raise InvalidInput(
                "`y` must be a list with one value for each row. To name a column, use `target`."
            )
    if not lists:
        return source, options
    if isinstance(source, str):  # the wider table is stored as a dataset of its own
        source = load_table(services.datasets, services.datasets.get(source))
    named = _counted_from_start(options, source)
    for field, values in lists.items():
        source, named[BY_ROW[field]] = with_column(source, values, field)
    return source, options.model_copy(update=named)


def _counted_from_start(options: FitOptions, table: Table) -> dict[str, str | int]:
    """A target given as -1 means the table's own last column, and not one that is added."""
    target = options.target
    is_from_end = isinstance(target, int) and -len(table.columns) <= target < 0
    return {"target": int(target or 0) % len(table.columns)} if is_from_end else {}
