"""The results class, its summary and its predictions. Private."""
