"""The napari plugin. It holds no numerics: it builds the pipeline that the command would."""
