"""One module a format, imported only when a file of that format is met.

A module offers ``open_reader(request) -> Reader`` and ``write(path, source, metadata, threads)``.
"""
