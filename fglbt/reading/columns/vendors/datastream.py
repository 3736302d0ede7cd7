"""Datastream writes #ERROR and a $$ER message where a request found no series."""

import pyarrow.compute as pc

from fglbt.errors import DataError
from fglbt.notices.findings import warn
from fglbt.reading.table import Table, as_text, is_text

_MARK = r"^\s*(#ERROR|\$\$ER)"
_LABEL_COLUMNS = 4  # of a sheet with dates across, the message stands in one of the first


def _report(count: int, what: str) -> None:
    message = f"{count:,} of its {what} hold Datastream's #ERROR and no data, and were left out."
    warn("skipped columns", message)


def without_errors(table: Table) -> Table:
    failed = {
        i
        for row in [*table.above, table.names]
        for i, cell in enumerate(row[: len(table.names)])
        if cell.startswith(("#ERROR", "$$ER"))
    }
    if failed:
        if len(failed) >= len(table.names) - 1:
            raise DataError("every series is Datastream's #ERROR. Correct the request.")
        _report(len(failed), "columns")
        return table.keep_columns([i for i in range(len(table.names)) if i not in failed])
    dates_across = table.names[-1][:1].isdigit()
    if not dates_across or len(table.names) <= _LABEL_COLUMNS or len(table.columns[0]) > 100_000:
        return table
    bad = None
    for column in filter(is_text, table.columns[:_LABEL_COLUMNS]):
        marked = pc.match_substring_regex(as_text(column), _MARK)
        bad = marked if bad is None else pc.or_(bad, marked)
    if bad is None or not pc.any(bad).as_py():
        return table
    _report(pc.sum(bad).as_py(), "rows")
    return table.keep_rows(pc.invert(bad))
