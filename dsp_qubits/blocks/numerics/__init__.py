"""What blocks compute with: sampled analog filters, recursions, exact phases, lines and the weights of integrals."""
