"""Methods that rest on the likelihood: Wald, r and r*."""
