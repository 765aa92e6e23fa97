"""A path that files in saved format 1 can name. Nothing else belongs here."""
