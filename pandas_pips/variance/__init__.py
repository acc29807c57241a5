"""The variance of a total. Every statistic passes its scores to this folder. Arrays only.

A score is a row's weight times its linearised variable, and t is a unit's total of the scores.
"""
