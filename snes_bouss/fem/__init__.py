"""Elements, mapping, integration, numbering and condensation. Knows no physics."""
