"""The options for reading a file, from among a caller's arguments."""

from jackpine.client.connection import Document
from jackpine.options import Options
from jackpine.tables import ReadOptions


class _ReadOptions(ReadOptions, Options):
    """With `of`, which words the errors."""


def take_read_options(options: Document) -> ReadOptions:
    """Removes them from `options`."""
    return _ReadOptions.of(**{name: options.pop(name, None) for name in ReadOptions.model_fields})
