"""Programs as users bring them: expressions, FPCore and Python files."""
