"""Plots, summaries, and a design in sentences."""
