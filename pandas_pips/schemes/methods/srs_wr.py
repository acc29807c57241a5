"""Simple random sampling with replacement."""

from .pps_wr import WithReplacement


class SimpleRandomWithReplacement(WithReplacement):
    description = "Simple random sampling with replacement"
    needs_size = uses_size = False
