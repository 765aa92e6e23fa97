"""Standard laws with their derivatives, and P(X < Y) in log space. Private."""
