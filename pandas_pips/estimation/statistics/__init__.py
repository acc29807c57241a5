"""A file for each statistic. `estimation` gives each its domains, contrasts and variances."""
