"""What the user states. Knows no finite element."""
