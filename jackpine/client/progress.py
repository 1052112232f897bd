"""A progress bar for work that takes long."""

import sys
import time
from typing import Any

BAR_AFTER_SECONDS = 1.0
BAR = "{desc:9} {percentage:3.0f}%|{bar}| {elapsed}"


class Bar:
    """Appears on a terminal or in a notebook, once the work has taken long."""

    def __init__(self, wanted: bool) -> None:
        self._wanted, self._due = wanted, time.monotonic() + BAR_AFTER_SECONDS
        self._drawn: Any = None

    def show(self, status: str, progress: float | None = None) -> None:
        if not self._wanted or time.monotonic() < self._due:
            return
        if self._drawn is None:
            from tqdm.auto import tqdm  # in a notebook without widgets, the import itself warns

            # None leaves the bar out unless it would go to a terminal.
            disable = False if "ipykernel" in sys.modules else None
            self._drawn = tqdm(desc=status, total=1, bar_format=BAR, disable=disable, leave=False)
        if progress is not None:
            self._drawn.n = progress
        self._drawn.set_description_str(status)

    def close(self) -> None:
        if self._drawn is not None:
            self._drawn.close()
