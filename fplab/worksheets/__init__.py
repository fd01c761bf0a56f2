"""Seeded problem sheets and their answer keys, for `fplab worksheet`."""
