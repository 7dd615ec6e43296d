"""Cox regression assisted by a model for the event indicator (Mondal, 2014)."""
