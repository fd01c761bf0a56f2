"""Claims, tables, figures and pages. Build with `document`, `claims` and `style`."""
