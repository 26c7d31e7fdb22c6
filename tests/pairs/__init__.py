"""Seeded small problems in which every two features meet, put to the command and judged by what physics demands.

`features.py` is the table of features and `checks.py` that of the checks. `python -m tests.pairs --help` runs them.
"""
