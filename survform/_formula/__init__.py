"""Formula text to terms by role and coded columns; the one place that touches formulaic."""
