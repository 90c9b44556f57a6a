"""The Qt widgets. Only these modules import Qt."""
