"""Tables as CSV files."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator, Iterable, Sequence
from itertools import chain
from typing import Annotated

from fastapi import Query
from fastapi.responses import StreamingResponse

from scadasim.inputs.files.output import escape_formula

_ROWS_AT_A_TIME = 500

Readable = Annotated[bool, Query(description="With dates, names and units, for people to read.")]


class CsvFile(StreamingResponse):
    """A CSV download. It is made in pieces, between which the plant runs on.

    A row of None ends a piece early, for a source that works long between its rows.
    """

    media_type = "text/csv"

    def __init__(
        self, name: str, rows: Iterable[Sequence[object] | None] = (), status_code: int = 200
    ) -> None:
        async def pieces() -> AsyncIterator[str]:
            yield "\ufeff"  # or Excel takes the file for a local code page
            some: list[Sequence[object]] = []
            for row in chain(rows, [None]):
                if row is not None:
                    some.append(row)
                if row is None or len(some) == _ROWS_AT_A_TIME:
                    text = io.StringIO()
                    csv.writer(text).writerows(map(escape_formula, each) for each in some)
                    yield text.getvalue()
                    some = []
                    await asyncio.sleep(0)

        disposition = f'attachment; filename="{name}.csv"'
        super().__init__(pieces(), status_code, {"Content-Disposition": disposition})
