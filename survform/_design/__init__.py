"""From the user's tables to checked start/stop rows, shared by every model."""
