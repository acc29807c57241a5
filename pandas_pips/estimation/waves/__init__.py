"""The variance of a change between two linked waves, and the pool of waves that needs it.

`pool.py` makes a pooled frame, `pooled.py` reads it, and `links.py` tells which waves are linked.
For each linked pair, `pair.py` gives the `Moments` that `formula.py` combines. They are exact
where both waves are windows on one retained order (`windows.py`). Otherwise the waves' units are
matched (`matching.py`), and the terms of the stages (`shared_units.py`) and of nonresponse
(`repeated_response.py`) are added up (`all_stages.py`).
"""
