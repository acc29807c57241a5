"""Continuing surveys: a master's sample grows, shrinks, rotates and lends units."""
