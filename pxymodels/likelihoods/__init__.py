"""The numerical core of each model, for a batch of samples. Private."""
