"""The variance of a total. Every statistic hands its scores to this folder. Arrays only."""
