"""Select from a Dask DataFrame. Importing this module registers `.pips` on it."""

from collections.abc import Hashable
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import pandas as pd

from ..errors import DesignError, missing_extra, require_choice
from ..selection.arguments import Columns, DesignArguments, Joint, Keep, ShortStrata
from ..selection.draw import RandomState, resolve_seed
from ..stored.joint_writing import joint_choice
from ..tables.strata import PerStratum
from .partitions import KEY, Job

try:
    import dask
    import dask.dataframe as dd
except ImportError as error:
    raise missing_extra("pandas_pips.dask", "dask[dataframe]", "dask") from error

__all__ = ["DaskAccessor"]


class DaskAccessor:
    """The `.pips` of a Dask DataFrame. Compute the sample, and estimate from it in pandas."""

    def __init__(self, frame: dd.DataFrame) -> None:
        self._frame = frame

    def select(
        self,
        size: Hashable = None,
        n: PerStratum | None = None,
        *,
        method: str | None = None,
        strata: Columns = None,
        frac: PerStratum | None = None,
        unit: Hashable = None,
        cluster: Hashable = None,
        sort_by: Columns = None,
        serpentine: bool = False,
        certainty: str | float = "auto",
        short_strata: ShortStrata = "raise",
        joint: Joint = "auto",
        keep: Keep = "sample",
        random_state: RandomState = None,
        **options: object,
    ) -> dd.DataFrame:
        """Return, lazily, the sample that `DataFrame.pips.select` gives for the same arguments.

        `strata` is required, and each stratum must fit in a worker's memory. The rows come
        grouped by partition, in no set order.

        Dask needs the number of `joint_prob_*` columns in advance. Where only the data tell it, as
        with `frac`, this call first makes one pass over them; `joint=False` spares that.
        """
        arguments = replace(DesignArguments.of(locals()), whole=False)
        if strata is None or (isinstance(strata, list) and not strata):
            raise DesignError(
                "Dask shares out the work by stratum, so pass strata=. For one stratum, compute "
                "the size and identifier columns and select in pandas."
            )
        require_choice("keep", keep, ["sample", "all"])
        job = Job(arguments, resolve_seed(random_state), keep, joint_choice(joint))
        empty = self._frame._meta
        job.check(empty)
        tagged = self._frame.map_partitions(_tagged, job, meta=job.tagged(empty, 0))
        shuffled = tagged.shuffle(KEY)
        if (width := job.known_width()) is None:
            demands = dask.compute(*map(dask.delayed(job.demand), shuffled.to_delayed()))
            width = reduce(add, demands).columns(arguments.scheme(), job.joint)
        return shuffled.map_partitions(job.selected, width, meta=job.selected(tagged._meta, width))


def _tagged(part: pd.DataFrame, job: Job, partition_info: Any = None) -> pd.DataFrame:
    return job.tagged(part, partition_info["number"])


dd.extensions.register_dataframe_accessor("pips")(DaskAccessor)
