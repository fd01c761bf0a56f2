"""Questions over many inputs or formats: the least precision, and the worst input."""
