"""Pictures and pages. Importing a module of this layer may import matplotlib."""
