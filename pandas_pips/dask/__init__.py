"""Select from a Dask DataFrame. Importing this module registers `.pips` on it."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any, Unpack

import pandas as pd

from ..accessor import PipsAccessor
from ..accessor.docstrings import complete_help
from ..accessor.types import DesignOptions, Joint, Keep
from ..errors import DesignError, missing_extra, require_choice
from ..frames.headers import Header, as_list
from ..frames.seeds import RandomState, resolve_seed
from ..frames.strata import PerStratum
from ..selection.arguments import GIVEN_CERTAINTY, DesignArguments
from ..stored.pairs.joint_writing import joint_choice

try:
    import dask
    import dask.dataframe as dd
    from dask.dataframe.utils import make_meta
except ImportError as error:
    raise missing_extra("pandas_pips.dask", "dask[dataframe]", "dask") from error

from .agreement import check_converted_labels, check_sort_order, decimal_commas, label_columns
from .partitions import KEY, Job
from .record import NO_RECORD, record_of, with_record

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
        joint: Joint = "auto",
        keep: Keep = "sample",
        random_state: RandomState = None,
        **options: Unpack[DesignOptions],
    ) -> dd.DataFrame:
        """Return, lazily, the sample that `DataFrame.pips.select` gives for the same arguments.

        `strata` is required, and each stratum must fit in a worker's memory.

        Parameters
        ----------
        size, n, joint, keep, random_state, **options
            As for `select`.

        Returns
        -------
        dask.dataframe.DataFrame
            The rows come grouped by partition, in no set order.

        Notes
        -----
        Dask needs the number of `joint_prob_*` columns in advance. Where only the data tell it, as
        with `frac`, this call first makes one pass over them; `joint=False` spares that.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> frame = dd.from_pandas(pandas_pips.datasets.counties(), npartitions=2)
        >>> len(frame.pips.select("pop", 3, strata="stratum", random_state=1).compute())
        15
        """
        arguments = DesignArguments.read(size, n, options, whole=False)
        arguments = deepcopy(arguments)  # It is read later, when the caller may have changed it.
        if not as_list(arguments.strata):
            raise DesignError(
                "Dask shares out the work by stratum, so pass strata=. For one stratum, compute "
                "the size and identifier columns and select in pandas."
            )
        require_choice("keep", keep, ["sample", "all"])
        frame = self._frame
        if renamed := arguments.certainty_renaming(Header(make_meta(frame))):
            frame = frame.rename(columns=renamed)
            arguments = replace(arguments, certainty=GIVEN_CERTAINTY)
        return _select(frame, Job(arguments, resolve_seed(random_state), keep, joint_choice(joint)))


def _select(frame: dd.DataFrame, job: Job) -> dd.DataFrame:
    """Return the lazy sample: shuffle the rows by stratum, and select in each partition.

    What a partition cannot tell by itself is first settled over the whole frame.
    """
    job.check(make_meta(frame))
    check_converted_labels(frame, job.arguments)
    check_sort_order(frame, job.arguments)
    labels = label_columns(frame, job.arguments)
    commas = decimal_commas(frame, job.arguments, labels)
    job = replace(job, decimal_commas=commas, label_columns=labels)
    tagged = frame.map_partitions(_tagged, job, meta=job.tagged(make_meta(frame), 0))
    shuffled = tagged.shuffle(KEY)
    if (width := job.known_width()) is None:
        demands = dask.compute(*map(dask.delayed(job.demand), shuffled.to_delayed()))
        width = reduce(add, demands).columns(job.arguments.chosen_method(), job.joint)
    empty = job.selected(make_meta(tagged), width)
    sample = shuffled.map_partitions(job.selected, width, meta=empty)
    records = sample.map_partitions(record_of, meta=NO_RECORD).repartition(npartitions=1)
    return sample.map_partitions(with_record, records, meta=empty)


def _tagged(part: pd.DataFrame, job: Job, partition_info: Any = None) -> pd.DataFrame:
    """Call `Job.tagged` with the partition's number, which Dask passes in `partition_info`."""
    return job.tagged(part, partition_info["number"])


complete_help(DaskAccessor, PipsAccessor)
dd.extensions.register_dataframe_accessor("pips")(DaskAccessor)
