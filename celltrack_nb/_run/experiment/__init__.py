"""An experiment: many movies under conditions and replicates, from their files to the figures for a paper."""

FORMAT = 1
"""The version of an experiment's folder. Every earlier version must keep opening."""

PLAN, PROJECTS, CACHE, RESULTS = "experiment.toml", "projects", "cache", "results"
