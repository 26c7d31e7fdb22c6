"""A problem and a SNES put together."""
