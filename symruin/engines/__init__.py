"""Mathematics with no insurance in it: inversion of transforms, quadrature and lattices."""
