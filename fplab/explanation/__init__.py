"""`explain`: the blackboard, what was found on it, the verdict, and the forms they are shown in."""
