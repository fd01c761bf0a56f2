"""Study files to copy from. Run one with `fplab sweep FILE.toml --out DIR`."""
