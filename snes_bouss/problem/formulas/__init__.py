"""Formulas in x, y, z and t, which options hold in place of numbers. They are parsed, and never run as code."""
