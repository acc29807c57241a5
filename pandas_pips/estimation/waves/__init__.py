"""Estimates across the waves of a continuing survey."""
