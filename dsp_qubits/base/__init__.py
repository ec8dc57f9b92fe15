"""What every layer needs: errors, argument checks, safe files and memory limits."""
