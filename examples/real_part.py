"""Draws an 80 mm heat sink and saves it as a STEP file, as a CAD program would. Then:

./run -bouss_mesh sink.step -bouss_material aluminium -bouss_power 10 -bouss_surround 25
"""

import sys

from netgen.occ import Box

# In millimetres: eight fins, 2 thick and 25 deep, on an upright base of 80 x 80 x 5.
sink = Box((-40, -5, 0), (40, 0, 80))
for fin in range(8):
    left = -40 + fin * 78 / 7
    sink += Box((left, 0, 0), (left + 2, 25, 80))
sink.solids.name = "sink"
sink.WriteStep(sys.argv[1] if len(sys.argv) > 1 else "sink.step")
