"""The calls that plan a survey on a frame."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from ..frames.strata import PerStratum
from ..planning.allocation import Allocation
from ..planning.clusters import variance_components
from ..planning.comparison import NamedMethod, compare
from ..planning.stratification import Stratification
from ..selection.arguments import DesignArguments
from .base import OnFrame
from .types import Columns, ShortStrata


class Planning(OnFrame):
    def compare(
        self,
        y: Hashable,
        size: Hashable = None,
        n: PerStratum | Sequence[PerStratum] | None = None,
        methods: NamedMethod | Sequence[NamedMethod] = ("rejective", "sampford", "srs"),
        strata: Columns = None,
        *,
        cluster: Hashable = None,
        short_strata: ShortStrata = "raise",
    ) -> pd.DataFrame:
        """Return the true variance of the total of `y` under each method and sample size.

        Parameters
        ----------
        y : column name
            Known for every row.
        n : int, mapping, Series, column name, or a list of such
            The sample sizes to compare, each as for `select`.
        methods : list
            Each is a name, or `(name, options)`.
        size, strata, cluster, short_strata
            As for `select`.

        Returns
        -------
        DataFrame
            A row for each `method` and `n`, with `variance`, `cv`, `deff` (against simple random
            sampling in the same strata), `efficiency` (percent, against PPS with replacement) and
            `exact`, which is False where the variance had to be approximated.

        Notes
        -----
        The variance is Σ Σ (π_ij - π_i·π_j)(y_i/π_i)(y_j/π_j), over the whole frame.

        Examples
        --------
        >>> blocks = pandas_pips.datasets.population("blocks")
        >>> table = blocks.pips.compare("y", size="x", n=2, methods=["brewer", "pps_wr"])
        >>> table["efficiency"].round(2).tolist()
        [111.66, 100.0]
        """
        base = DesignArguments(size=size, strata=strata, cluster=cluster, short_strata=short_strata)
        return compare(self._frame, y, base, n, methods)

    def allocate(
        self,
        strata: Columns,
        n: int | None = None,
        *,
        method: Literal["equal", "proportional", "neyman", "optimal", "power"] = "proportional",
        y: Hashable = None,
        size: Hashable = None,
        cost: PerStratum | None = None,
        budget: float | None = None,
        cv: float | Mapping[Any, float] | pd.Series | pd.DataFrame | None = None,
        by: Columns = None,
        min_n: PerStratum = 2,
        max_n: PerStratum | None = None,
        power: float = 0.5,
    ) -> pd.Series:
        """Share a sample among the strata, as an integer Series to pass to `select` as `n`.

        Parameters
        ----------
        strata : column name or list of them
            The result is indexed by their labels.
        n, budget, cv
            Pass one: the total sample, the most that it may cost, or the coefficient of variation
            that the total of `y` must reach. `cv` may also map several variables to their targets,
            or be a table with the columns `variable`, `cv` and any domain columns, empty where a
            target is for all. The result is then the cheapest allocation that meets them all.
        by : column name or list of them, optional
            The targets hold in each of these domains, which must be made of whole strata.
        method : str, default "proportional"
            "equal"; "proportional" to the number of rows, or to `size`; "neyman", the whole
            numbers of least variance; "optimal", which weighs that against `cost`; or "power",
            proportional to a power of the rows or `size`, times the stratum's CV if `y` is given.
        y : column name, optional
            Stands for the study variable. Without it, `size` does.
        size : column name, optional
            With `y` or several targets, variances are those of a rejective sample by this size.
        cost : number, mapping, Series or column name, optional
            The cost of one unit in each stratum.
        min_n, max_n : int, mapping, Series or column name
            Bounds in each stratum. No stratum gets more units than it has.
        power : float, default 0.5
            The exponent of the method "power", from 0 to 1.

        Returns
        -------
        Series
            The units of each stratum, indexed by its label.

        Notes
        -----
        Neyman's n_h follows N_h·S_h, and the optimal one N_h·S_h/√cost_h (Cochran, 1977, ch. 5).

        Examples
        --------
        >>> pd.DataFrame({"h": list("abc") * 10}).pips.allocate("h", 10).to_dict()
        {'a': 4, 'b': 3, 'c': 3}
        """
        wanted = Allocation(strata, n, method, y, size, cost, budget, cv, by, min_n, max_n, power)
        return wanted.run(self._frame)

    def stratify(
        self,
        size: Hashable,
        count: PerStratum,
        *,
        method: Literal["equal_size", "optimal"] = "equal_size",
        sort_by: Columns = None,
        within: Columns = None,
        y: Hashable = None,
        n: PerStratum | None = None,
        cv: PerStratum | None = None,
        name: Hashable = "stratum",
    ) -> pd.DataFrame:
        """Return the frame with a new column of strata, numbered from 1 in each group.

        Parameters
        ----------
        size : column name
            The measure of size.
        count : int, mapping, Series or column name
            The strata in each group.
        method : str, default "equal_size"
            "equal_size" gives runs of neighbours whose totals of size are as equal as they can be.
            "optimal" gives the classes of size that are best for simple random sampling, with at
            least 2 units from each. A class may be taken whole, and equal sizes stay together.
        sort_by : column name or list of them, optional
            For "equal_size", the order of the neighbours. By default, that of size.
        within : column name or list of them, optional
            Each group is stratified on its own.
        y : column name, optional
            For "optimal", the study variable. Without it, `size` stands for that.
        n, cv : number, mapping, Series or column name
            For "optimal", pass one: each group's sample, whose variance is to be least, or the
            coefficient of variation that it must reach with the fewest units.
        name : column name, default "stratum"
            That of the new column.

        Returns
        -------
        DataFrame
            The same rows. Pass the new column to `allocate`, with any columns of `within`.

        Notes
        -----
        The cuts come from dynamic programming. A run costs its squared total for "equal_size", and
        for "optimal" N²S²(1/n - 1/N) + λ·n, at a price λ for each sampled unit.

        Examples
        --------
        >>> pd.DataFrame({"x": [1, 2, 3, 6, 6]}).pips.stratify("x", 3)["stratum"].tolist()
        [1, 1, 1, 2, 3]
        """
        return Stratification(size, count, method, sort_by, within, y, n, cv, name).run(self._frame)

    def variance_components(self, y: Hashable, cluster: Columns) -> pd.Series:
        """Return how `y` varies between and within the clusters of this frame.

        Parameters
        ----------
        y : column name
            Known for every row.
        cluster : column name or list of them
            Rows that share it are one cluster.

        Returns
        -------
        Series
            `between` (the variance of the cluster means, weighted by size), `within` (pooled), the
            intraclass correlation `icc`, the `deff` of a mean from whole clusters, the number of
            `clusters`, and their mean `cluster_size`. Write `result["between"]`, since
            `result.between` is a method of pandas.

        Notes
        -----
        For clusters of M_c rows, deff = Σ M_c²(ȳ_c - ȳ)² / Σ (y - ȳ)². If they are equal, that is
        1 + (M - 1)·icc.

        Examples
        --------
        >>> frame = pd.DataFrame({"c": [1, 1, 2, 2], "y": [1, 3, 5, 7]})
        >>> frame.pips.variance_components("y", "c")[["between", "within", "deff"]].tolist()
        [8.0, 2.0, 1.6]
        """
        return variance_components(self._frame, y, cluster)
