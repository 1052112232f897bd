"""The `jackpine` command. Each subcommand imports what it needs, so that the others start fast."""

import argparse
import gc
import sys
from collections.abc import Sequence
from importlib.metadata import version

from jackpine.collector import collector_paused
from jackpine.errors import JackpineError
from service.commands.client_arguments import add_client_commands


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        options.run(options)
    except JackpineError as error:
        print(f"jackpine: {error.detail}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jackpine",
        description="Random forest predictions with standard errors.",
        epilog="Settings come from JACKPINE_* environment variables: see docs/settings.md.",
    )
    parser.add_argument("--version", action="version", version=f"jackpine {version('jackpine')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    serve = commands.add_parser("serve", help="migrate the database, then serve and run fits")
    serve.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
    serve.add_argument("--port", type=_port, default=8000, help="default: %(default)s")
    serve.set_defaults(run=_serve)

    commands.add_parser("migrate", help="bring the database up to date").set_defaults(run=_migrate)
    worker = commands.add_parser("worker", help="run fits only")
    worker.add_argument("--metrics-port", type=_port, help="serve /metrics there, with no key")
    worker.add_argument("--metrics-host", default="127.0.0.1", help="default: %(default)s")
    worker.set_defaults(run=_work)
    add_client_commands(commands)
    return parser


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError("expected a number from 0 to 65535")
    return int(text)


def _serve(options: argparse.Namespace) -> None:
    with collector_paused():
        from jackpine.model.warming import begin_defaults

        begin_defaults()  # the longest part of a first start then runs beside the other imports
        from service.commands.serve import serve

        gc.freeze()
    serve(options.host, options.port)


def _migrate(options: argparse.Namespace) -> None:
    from service.commands.startup import load_settings, prepare_database

    prepare_database(load_settings())


def _work(options: argparse.Namespace) -> None:
    from service.commands.worker import work

    work(options.metrics_host, options.metrics_port)
