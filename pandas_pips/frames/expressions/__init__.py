"""Users' expressions over their columns. Conditions and the terms of formulas both come here.

pandas and NumPy would compare a missing value like any other, let integers overflow, add flags
with a logical or, and find that no label equals a number. Here:

- What rests on a missing value is missing. `and`, `or` and `not` pass that on as SQL does.
- Labels are compared as `by=` groups them, so 1, 1.0, "1" and b"1" are one label.
- In arithmetic, flags are 0 and 1, integers do not overflow, and ^ is a power.
"""
