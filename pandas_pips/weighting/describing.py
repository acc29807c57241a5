"""Say what design a frame holds."""

import warnings

import pandas as pd

from ..errors import PipsError, PipsWarning, counted
from ..stored import columns as col
from ..tables.headers import Header
from .sample import Sample


def one_line(frame: pd.DataFrame) -> str:
    """Describe any frame. A damaged design is described too, and is no error here."""
    try:
        if all(Header(frame).find(name) is None for name in (col.DRAW, col.METHOD, col.N)):
            return f"no design; {counted(len(frame), 'row')} to select from or declare"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PipsWarning)
            text = _described(Sample(frame))
    except PipsError as error:
        return f"a damaged design. {error}"
    return f"{text}; validate() has a warning" if caught else text


def _described(sample: Sample) -> str:
    stages = []
    for depth in sorted({stage.depth for stage in sample.stored}):
        own = [stage for stage in sample.stored if stage.depth == depth]
        methods = dict.fromkeys(r.method for stage in own for r in stage.methods.distinct)
        units, strata = sum(len(s.stratum) for s in own), sum(len(s.count) for s in own)
        within = f" in {strata:,} strata" if depth == 1 and strata > 1 else ""
        stages.append(f"{'+'.join(methods)} sample of {counted(units, 'unit')}{within}")
    facts = [", then ".join(stages) or "an empty sample"]
    if sample.table.has(col.UNITS):
        facts.append(f"a master of {counted(len(sample.table), 'row')}")
    if steps := [adjustment.step for adjustment in sample.weights.adjustments]:
        kinds = dict.fromkeys((step.number, step.kind) for step in steps)
        facts.append(f"weights adjusted by {', '.join(kind for _, kind in kinds)}")
    return "; ".join(facts)
