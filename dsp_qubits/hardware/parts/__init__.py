"""One file for each kind of part. Every file here is found and imported."""
