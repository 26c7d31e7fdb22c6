"""The problem as the user states it, its weak form, and the discrete system."""
