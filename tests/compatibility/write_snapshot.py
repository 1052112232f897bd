"""`make snapshot`: brings openapi.json up to date, unless that would hide a breaking change."""

import json
import sys
from pathlib import Path

from service.app import create_app
from tests.compatibility.contract import breaking_changes, snapshot


def main():
    file, document = Path(__file__).with_name("openapi.json"), create_app().openapi()
    if file.exists() and (faults := breaking_changes(json.loads(file.read_text()), document)):
        sys.exit("\n".join(["These changes would break clients:", *faults]))
    file.write_text(snapshot(document))


if __name__ == "__main__":
    main()
