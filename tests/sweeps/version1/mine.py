def midrange(x):
    return (min(x) + max(x)) / 2
