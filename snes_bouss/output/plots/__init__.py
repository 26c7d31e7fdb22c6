"""The figure of a solution, and the panels that questions add to it."""
