"""The parts of `refine_until`: estimating the error, finding where it arises, and choosing the next level."""
