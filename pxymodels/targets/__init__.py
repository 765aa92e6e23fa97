"""What can be asked of a joint law: R, systems, quantiles, factors, margins and differences."""
