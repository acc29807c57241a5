"""Continuing surveys: a master's sample grows, shrinks and rotates."""
