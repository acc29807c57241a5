"""A stored sample with its weights, and the calls that adjust, describe or publish it."""
