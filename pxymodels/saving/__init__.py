"""The saved format, written out field by field, and its migrations. Private."""
