"""What a state means: its balances, probes, error estimates and warnings."""
