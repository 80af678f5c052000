"""The result tables read back as plain rows."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ..records import InputError
from .tables import SCHEMAS, Row


def read_rows(out: Path, table: str) -> list[Row]:
    """Times come as ns since 1970."""
    timeless = (field.with_type(pa.int64()) if pa.types.is_timestamp(field.type) else field for field in SCHEMAS[table])
    try:
        with (out / table).open("rb") as file:
            return pq.ParquetFile(file).read().select(SCHEMAS[table].names).cast(pa.schema(timeless)).to_pylist()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{out / table}: the table is missing or damaged; `faultloc run` writes it again") from error
