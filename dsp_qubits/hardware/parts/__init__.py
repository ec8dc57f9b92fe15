"""The built-in parts. Every file here is imported, so adding a file adds its parts."""
