"""The figures behind the results' `plot()` methods. Nothing imports this until one is called."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "plots need Matplotlib: install simvalid with its 'plot' extra, as simvalid[plot]"
    ) from error
