"""`explain` and `worst_input`, and the forms in which an explanation is shown."""
