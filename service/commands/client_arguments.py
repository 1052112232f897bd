"""The arguments of the commands that talk to a server. The server checks the values."""

import argparse
import os
from contextlib import closing
from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple

DEFAULT_URL = "http://127.0.0.1:8000"
FIELD = "field:"

Declared = dict[str, dict[str, Any]]

_REPEATED = {"action": "append", "metavar": "COLUMN"}
_LIST = {"action": "extend", "nargs": "+", "metavar": "VALUE"}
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
    "learner": {"help": "tree or boosted"},
    "groups": {"metavar": "COLUMN", "help": "says which rows belong together"},
    "time": {"metavar": "COLUMN", "help": "orders a series"},
    "sample_weight": {"metavar": "COLUMN", "help": "holds the rows' weights"},
    "lower_bound": {"help": "the least that the target can be: a number, auto or none"},
    "upper_bound": {"help": "the most that the target can be: a number, auto or none"},
}
LEVEL_OPTION: Declared = {"level": {"help": "the confidence level; default: 0.95"}}
INTERVAL_OPTIONS: Declared = LEVEL_OPTION | {
    "covers": {"help": "expected_prediction or true_mean"},
    "method": {"help": "the variance estimator"},
    "regime": {"help": "auto, few_trees, balanced or many_trees"},
}
PREDICT_OPTIONS: Declared = INTERVAL_OPTIONS | {
    "prediction_interval": _SWITCH | {"help": "add a range for a new observation"},
    "quantiles": _LIST | {"help": "add these quantiles of a new observation, such as 0.1 0.9"},
    "prediction_set": _SWITCH | {"help": "add the classes that a new observation may have"},
}
CLASS_OPTIONS: Declared = INTERVAL_OPTIONS | {
    "class": {"metavar": "LABEL", "help": "for a classifier: the class whose probability to use"},
}
CONTRAST_OPTIONS: Declared = CLASS_OPTIONS | {
    "weights": _LIST | {"help": "one for each row, such as 1 -1; default: the average"},
}
EFFECT_CURVE_OPTIONS: Declared = CLASS_OPTIONS | {
    "feature": {"required": True, "metavar": "COLUMN", "help": "the feature to vary"},
    "grid": _LIST | {"help": "the values to give it; default: a range of its training values"},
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


class Question(NamedTuple):
    route: str
    prints: str
    options: Declared
    table: Literal["required", "optional", "none"] = "required"
    # An option that the command's name stands for.
    implies: str | None = None


QUESTIONS = {
    "predict": Question("/predict-with-interval", "predictions", PREDICT_OPTIONS),
    "contrast": Question("/contrast", "a weighted sum of predictions", CONTRAST_OPTIONS),
    "effect-curve": Question(
        "/effect-curve", "one feature's effect", EFFECT_CURVE_OPTIONS, table="optional"
    ),
    "out-of-bag": Question(
        "/predict-with-interval", "out-of-bag predictions", PREDICT_OPTIONS, "none", "out_of_bag"
    ),
    "importance": Question("/importance", "the features' importance", LEVEL_OPTION, "none"),
    "evaluate": Question("/evaluate", "coverage on labelled rows", LEVEL_OPTION),
}


def add_client_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    def add(name: str, function: str, help: str, *, prints: bool = True) -> argparse.ArgumentParser:
        parser = commands.add_parser(name, help=help)
        parser.set_defaults(run=_run, function=function, file=None)
        _add_server(parser)
        if prints:
            parser.add_argument(
                "--json", action="store_true", help="print the server's whole answer"
            )
        return parser

    fit = add("fit", "fit:fit", "fit a forest on a running server, and print its id")
    _add_options(fit, "fitting", FIT_OPTIONS)
    _add_table(fit)

    for name, question in QUESTIONS.items():
        parser = add(name, "questions:ask", f"print {question.prints} from a running server as CSV")
        parser.set_defaults(route=question.route)
        if question.implies:
            parser.set_defaults(**{FIELD + question.implies: True})
        _add_model(parser)
        _add_options(parser, "intervals", question.options)
        if question.table != "none":
            _add_table(parser, "?" if question.table == "optional" else None)

    export = add("export", "model_files:export_file", "save a model as one file", prints=False)
    _add_model(export)
    export.add_argument("file", metavar="FILE", help="where to write, or - for standard output")

    load = add("import", "model_files:import_file", "serve a saved model, and print its id")
    load.add_argument("file", metavar="FILE", help="a model file, or - for standard input")
    _add_options(load, "the model", {"name": FIT_OPTIONS["name"]})


def _add_server(parser: argparse.ArgumentParser) -> None:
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


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model's id or name")


def _add_table(parser: argparse.ArgumentParser, nargs: str | None = None) -> None:
    parser.add_argument(
        "file", metavar="FILE", nargs=nargs, help="a table, or - for standard input"
    )
    _add_options(parser, "reading the file (detected by default)", READ_OPTIONS)


def _add_options(parser: argparse.ArgumentParser, heading: str, options: Declared) -> None:
    group = parser.add_argument_group(heading)
    for name, details in options.items():
        if details.get("action") in (None, "append"):
            details = {"metavar": "VALUE"} | details
        group.add_argument(f"--{name.replace('_', '-')}", dest=FIELD + name, **details)


def _run(arguments: argparse.Namespace) -> None:
    from service.commands.connection import CommandConnection

    fields = {
        name.removeprefix(FIELD): value
        for name, value in vars(arguments).items()
        if name.startswith(FIELD) and value is not None
    }
    with closing(CommandConnection(arguments.url, arguments.api_key)) as server:
        resolve_name(f"service.commands.{arguments.function}")(server, arguments, fields)
