"""Elements, numbering, assembly and condensation. Knows no physics."""
