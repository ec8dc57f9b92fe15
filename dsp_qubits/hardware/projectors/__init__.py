"""The built-in projectors. Every file here is imported, so adding a file adds its projectors."""
