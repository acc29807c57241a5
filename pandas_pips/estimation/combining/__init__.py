"""Algebra on a table of estimates: joint tests, the delta method and Rubin's rules."""
