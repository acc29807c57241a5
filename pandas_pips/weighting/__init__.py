"""The weights that estimates use, and the steps that adjust them."""
