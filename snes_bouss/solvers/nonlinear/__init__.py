"""The SNES types, and what they share."""
