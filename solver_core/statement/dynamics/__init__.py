"""What the kinds about a dynamical system claim."""
