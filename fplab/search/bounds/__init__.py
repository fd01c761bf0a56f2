"""`bound`: an error bound that is proved over whole ranges. docs/bound-proof.md says why."""
