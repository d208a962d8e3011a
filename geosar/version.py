"""The version of the package and of the plugin."""

__version__ = "0.2.0"
