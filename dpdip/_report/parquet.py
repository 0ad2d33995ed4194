"""Tables as Parquet, by pyarrow."""

import numpy as np
import pyarrow
import pyarrow.parquet

from dpdip._arrays import Columns


def parquet_bytes(tables: list[Columns], labels: list[str] | None) -> bytes:
    """The tables one after the other, each with its label. NaN becomes null."""
    columns = {}
    if labels is not None:
        lengths = [len(next(iter(table.values()))) for table in tables]
        columns["label"] = pyarrow.array(labels, pyarrow.string()).take(np.repeat(np.arange(len(labels)), lengths))
    for name in tables[0]:
        values = np.concatenate([table[name] for table in tables])
        columns[name] = pyarrow.array(values, pyarrow.string() if values.dtype == object else None, from_pandas=True)
    sink, repeating = (
        pyarrow.BufferOutputStream(),
        [name for name in columns if columns[name].type != pyarrow.float64()],
    )
    pyarrow.parquet.write_table(pyarrow.table(columns), sink, use_dictionary=repeating)
    return sink.getvalue().to_pybytes()
