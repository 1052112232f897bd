"""The arguments of `jackpine fit` and `jackpine predict`. The server checks the values."""

import argparse
import os
from typing import Any

DEFAULT_URL = "http://127.0.0.1:8000"
FIELD = "field:"

Declared = dict[str, dict[str, Any]]

_REPEATED = {"action": "append", "metavar": "COLUMN"}
_SWITCH = {"action": "store_const", "const": True}
_YES_OR_NO = {"action": argparse.BooleanOptionalAction}

FIT_OPTIONS: Declared = {
    "target": {"required": True, "metavar": "COLUMN", "help": "the column to predict"},
    "name": {"help": "a label that can stand in for the model's id"},
    "task": {"help": "auto, regression or classification"},
    "features": _REPEATED | {"help": "use this column; repeat for each"},
    "exclude": _REPEATED | {"help": "leave this column out; repeat for each"},
    "categorical": _REPEATED | {"help": "read this column as categories; repeat for each"},
    "n_trees": {"help": "a count, or auto"},
    "subsample_size": {"help": "rows for each tree"},
    "subsample_fraction": {"help": "the same, as a share of the rows"},
    "min_samples_leaf": {"help": "the fewest rows in a leaf"},
    "max_features": {"help": "tried at a split: a count, a share, sqrt, log2 or all"},
    "max_depth": {"help": "the deepest a tree may grow"},
    "seed": {"help": "chosen and reported if not given"},
    "sampling": {"help": "subsample or bootstrap"},
    "honest": _SWITCH | {"help": "split on half of each subsample, estimate on the rest"},
    "engine": {"help": "native or sklearn"},
}
PREDICT_OPTIONS: Declared = {
    "level": {"help": "the confidence level; default: 0.95"},
    "method": {"help": "the variance estimator"},
    "regime": {"help": "auto, few_trees, balanced or many_trees"},
    "prediction_interval": _SWITCH | {"help": "add a range for a new observation"},
}
READ_OPTIONS: Declared = {
    "delimiter": {"help": "one character, tab or space"},
    "decimal": {"help": "the decimal mark: . or ,"},
    "encoding": {"help": "such as utf-8 or cp1252"},
    "header": _YES_OR_NO | {"help": "whether a row names the columns"},
    "sheet": {"help": "a workbook's sheet, by name or by position from 0"},
    "na_values": {"action": "append", "help": "also means a missing value; repeat for each"},
    "day_first": _YES_OR_NO | {"help": "whether 01/02/2024 is 1 February"},
}


def add_client_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    fit = commands.add_parser("fit", help="fit a forest on a running server, and print its id")
    _add_arguments(fit, "fitting", FIT_OPTIONS)
    fit.set_defaults(run=_fit)

    predict = commands.add_parser("predict", help="print predictions from a running server as CSV")
    predict.add_argument("model", metavar="MODEL", help="a model's id or name")
    _add_arguments(predict, "intervals", PREDICT_OPTIONS)
    predict.set_defaults(run=_predict)


def _add_arguments(parser: argparse.ArgumentParser, title: str, own: Declared) -> None:
    parser.add_argument("file", metavar="FILE", help="a table, or - for standard input")
    parser.add_argument(
        "--url",
        default=os.environ.get("JACKPINE_URL") or DEFAULT_URL,
        help=f"default: JACKPINE_URL, or {DEFAULT_URL}",
    )
    parser.add_argument(
        "--api-key",
        default=os.environ.get("JACKPINE_API_KEY"),
        help="default: JACKPINE_API_KEY, which keeps it out of the list of processes",
    )
    parser.add_argument("--json", action="store_true", help="print the server's whole answer")
    for heading, options in (title, own), ("reading the file (detected by default)", READ_OPTIONS):
        group = parser.add_argument_group(heading)
        for name, details in options.items():
            if details.get("action") in (None, "append"):
                details = {"metavar": "VALUE"} | details
            group.add_argument(f"--{name.replace('_', '-')}", dest=FIELD + name, **details)


def form_fields(options: argparse.Namespace) -> dict[str, Any]:
    return {
        name.removeprefix(FIELD): value
        for name, value in vars(options).items()
        if name.startswith(FIELD) and value is not None
    }


def _fit(options: argparse.Namespace) -> None:
    from service.commands.connection import Connection
    from service.commands.fit import fit

    with Connection(options.url, options.api_key) as server:
        fit(server, options.file, form_fields(options), as_json=options.json)


def _predict(options: argparse.Namespace) -> None:
    from service.commands.connection import Connection
    from service.commands.predict import predict

    fields = form_fields(options) | {"model_id": options.model}
    with Connection(options.url, options.api_key) as server:
        predict(server, options.file, fields, as_json=options.json)
