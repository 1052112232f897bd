"""Lists that come a page at a time, newest first."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Query
from pydantic import BaseModel, Field

from service.store.records import Page, Record

DEFAULT_LIMIT = 50

Limit = Annotated[int, Query(ge=1, le=500, description="The most entries to return.")]
Offset = Annotated[int, Query(ge=0, le=2**31 - 1, description="Entries to skip.")]


class Paged(BaseModel):
    total: int = Field(description="Entries on all pages.")
    limit: int
    offset: int


def page_document(
    name: str, page: Page[Record], render: Callable[[Record], object], limit: int, offset: int
) -> dict[str, Any]:
    entries = [render(record) for record in page.items]
    return {name: entries, "total": page.total, "limit": limit, "offset": offset}
