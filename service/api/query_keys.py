"""What a key from JACKPINE_QUERY_KEYS may do. Whatever is not listed here, it may not."""

import re

from starlette.types import Scope

from jackpine.errors import Forbidden
from jackpine.questions.catalogue import QUESTIONS
from service.api.bodies import Body

# Set in a request's scope once its key is known to be such a key.
IS_QUERY_KEY = "jackpine.is_query_key"
ALLOWED = {
    "GET": re.compile(r"/models(/[^/]+)?|/v2(/.*)?"),
    "POST": re.compile(
        "|".join([*(q.route for q in QUESTIONS if q.for_query_keys), "/preview", "/v2/.*"])
    ),
}


def check_route(method: str, path: str) -> None:
    if method not in ALLOWED or not ALLOWED[method].fullmatch(path):
        raise _refusal("This route")


def check_question(scope: Scope, body: Body, options: object) -> None:
    """Each of these would answer from stored rows, or store something."""
    if not scope.get(IS_QUERY_KEY):
        return
    if body.fields.get("dataset_id") is not None:
        raise _refusal("`dataset_id`")
    for name in ("out_of_bag", "record"):
        if getattr(options, name, False):
            raise _refusal(f"`{name}`")
    if not body.files and all(body.fields.get(name) is None for name in ("data", "X")):
        raise _refusal("A question without a table")


def _refusal(what: str) -> Forbidden:
    return Forbidden(
        f"{what} needs a key from JACKPINE_API_KEYS. This key may only list models, and ask them "
        "about rows that it sends."
    )
