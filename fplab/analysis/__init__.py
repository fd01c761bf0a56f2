"""How wrong a result is, and which step is to blame."""
