"""Domains, statistics and the tables of estimates."""
