"""Radiation between grey, diffuse surfaces through a clear fluid.

`radiation` is the piece of physics. The rest knows faces, but no finite element.
`surface` collects the faces and `patches` groups them. `sections` chooses planes, `cuts` cuts the surface with them,
and `lines` finds who sees whom within each. `enclosure` sums that into exchange areas, which `dense` spreads over the
ranks, and resolves the reflections.
"""
