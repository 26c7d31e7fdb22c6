"""The Boussinesq equations as a sum of terms, and their discrete system."""
