"""The stage graph, its built-in stages, and binding it to an image."""
