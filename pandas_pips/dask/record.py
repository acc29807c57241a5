"""Give all partitions of a sample the one `design_call` that pandas would write."""

from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from ..stored import columns as col
from ..stored.calls.call import CallRecord, id_ranks
from ..stored.checksums import label_hashes

NO_RECORD = pd.DataFrame(
    {"rank": 0, "id": 0, "strata": 0, "labels": 0, "units": 0, "weights": 0.0}, []
)


def record_of(sample: pd.DataFrame) -> pd.DataFrame:
    """Return one partition's record as a row, with the rank of the stratum that gave its id."""
    if len(sample) == 0 or (written := CallRecord.read(sample[col.CALL].iloc[0])) is None:
        return NO_RECORD
    strata = sample.drop_duplicates(col.STRATUM)
    hashes = label_hashes(strata[col.STRATUM])
    count = strata[col.N].to_numpy(np.int64)
    units = sample.dropna(subset=col.DRAW).drop_duplicates([col.STRATUM, col.DRAW])
    # The written checksum has too few digits to be added up.
    weight = units[col.WEIGHT].to_numpy(np.float64)
    draw = units[col.DRAW].to_numpy(np.int64)
    call = CallRecord.of(written.id, hashes, count, weight, draw)
    return pd.DataFrame(
        [{"rank": id_ranks(hashes, count).min(), **vars(call), "id": int(call.id, 16)}]
    )


def with_record(sample: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """Return one partition's sample with the sum of all partitions' `records` as `design_call`."""
    if len(sample) == 0:
        return sample
    rows = records.sort_values("rank").drop(columns="rank").to_dict("records")
    call = reduce(add, (CallRecord(**row | {"id": f"{row['id']:08x}"}) for row in rows))
    texts = pd.Series(str(call), index=sample.index, dtype=sample[col.CALL].dtype)
    return sample.assign(**{col.CALL: texts.array})
