"""Claims, tables, figures and pages. Build with `document`, `claims` and `style`.

`explanations` holds what only `explain` and `worst_input` use.
"""
