"""The candidate graph, the integer program and its solver, which the reasoners share.

The names in the `__all__` of `candidates`, `program` and `solver` are public.
"""
