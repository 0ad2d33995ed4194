"""Tables as Parquet, by pyarrow."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pyarrow
import pyarrow.parquet

from dpdip._arrays import Columns


def parquet_bytes(tables: list[Columns], labels: list[str] | None = None, times: Sequence[datetime] = ()) -> bytes:
    """The tables one after the other, each with its label and perhaps its time. NaN becomes null."""
    which = np.repeat(np.arange(len(tables)), [len(next(iter(table.values()))) for table in tables])
    columns = {} if labels is None else {"label": pyarrow.array(labels, pyarrow.string()).take(which)}
    for name in tables[0]:
        values = np.concatenate([table[name] for table in tables])
        columns[name] = pyarrow.array(values, pyarrow.string() if values.dtype == object else None, from_pandas=True)
    if times:
        columns["time"] = pyarrow.array(times, pyarrow.timestamp("us", "UTC" if times[0].tzinfo else None)).take(which)
    sink = pyarrow.BufferOutputStream()
    repeating = [name for name in columns if columns[name].type != pyarrow.float64()]
    pyarrow.parquet.write_table(pyarrow.table(columns), sink, use_dictionary=repeating)
    return sink.getvalue().to_pybytes()
