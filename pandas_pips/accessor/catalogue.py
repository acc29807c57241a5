"""The table of methods."""

import pandas as pd

from ..algorithms.registry import METHODS


def methods() -> pd.DataFrame:
    """Return what each selection method can do, indexed by its name.

    Returns
    -------
    DataFrame
        `description`; whether it `needs_size`, has a `fixed_size`, draws with `replacement`, and
        has π_i exactly `proportional` to size; `exact_inclusion`, which is False where the
        reported π_i are only targets; whether it is `ordered` by the frame; whether it
        `continues` (resize, rotate, ad_hoc); where it has an `exact_joint`; the default
        `variance` estimator; and its own `options`.

    Examples
    --------
    >>> pandas_pips.methods().query("continues").index.tolist()
    ['rejective', 'srs']
    """
    rows = {
        name: {
            "description": method.description,
            "needs_size": method.needs_size,
            "fixed_size": method.promise.fixed_size,
            "replacement": method.promise.replacement,
            "proportional": method.promise.proportional,
            "exact_inclusion": method.promise.exact_inclusion,
            "ordered": method.ordered,
            "continues": method.continues,
            "exact_joint": method.joint.in_words,
            "variance": method.estimator,
            "options": ", ".join(method.options),
        }
        for name, method in METHODS.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
