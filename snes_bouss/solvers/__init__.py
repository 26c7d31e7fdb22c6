"""The SNES plugin. Knows no finite element."""
