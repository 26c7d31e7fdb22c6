"""Momentum and continuity, with the walls that fluid sticks to, slips along or crosses."""
