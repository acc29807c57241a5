"""The tolerances that many parts share. One that suits a single algorithm stands beside that."""

#: What a few operations leave of a number that should be 0, relative to those it came from.
LAST_BITS = 1e-14
#: The same after long sums: a probability this near to 1 is 1, and a ratio this near is whole.
ROUNDING = 1e-12
#: What calibration leaves of the gap between a total and its target, with some to spare.
CALIBRATED = 1e-11
#: A relative gap that no figure shows, and that iterations and solvers stay well within.
RELATIVE_TOLERANCE = 1e-9
#: The relative gap between two stored numbers that needs no explanation, as after float32.
FILE_DIGITS = 1e-6
#: Floors that keep a divisor from 0. The second can be squared, or multiplied by a weight.
TINY, SMALL = 1e-300, 1e-150
#: The largest value or weight that is accepted. Its square, times a few more, is still a float.
LARGEST_VALUE = 1e100
#: Floats hold every whole number below this.
WHOLE_FLOATS = 2**53
#: Shares whose sum is this near to 1 were meant to add up to 1, as three of 0.333 are.
ROUNDED_SHARES = 1.1e-3
