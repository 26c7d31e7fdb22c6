"""Fields, terms, and the sums over terms that make residuals and matrices. Knows no physics."""
