"""Simple random sampling with replacement."""

from dataclasses import replace

from ..promise import EQUAL_REPEATS
from .pps_wr import PPS_WR

SRS_WR = replace(
    PPS_WR, description="Simple random sampling with replacement", promise=EQUAL_REPEATS
)
