"""Tables as CSV files."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator, Iterable, Sequence
from itertools import islice

from fastapi.responses import StreamingResponse

from scadasim.inputs.files.output import escape_formula

_ROWS_AT_A_TIME = 500


class CsvFile(StreamingResponse):
    """A CSV download. It is made in pieces, between which the plant runs on."""

    media_type = "text/csv"

    def __init__(
        self, name: str, rows: Iterable[Sequence[object]] = (), status_code: int = 200
    ) -> None:
        async def pieces() -> AsyncIterator[str]:
            yield "\ufeff"  # or Excel takes the file for a local code page
            remaining = iter(rows)
            while some := list(islice(remaining, _ROWS_AT_A_TIME)):
                text = io.StringIO()
                csv.writer(text).writerows(map(escape_formula, row) for row in some)
                yield text.getvalue()
                await asyncio.sleep(0)

        disposition = f'attachment; filename="{name}.csv"'
        super().__init__(pieces(), status_code, {"Content-Disposition": disposition})
