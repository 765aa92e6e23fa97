"""Methods that assume no family."""
