"""One file for each kind of projector. Every file here is found and imported."""
