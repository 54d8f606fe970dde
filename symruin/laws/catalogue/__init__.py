"""The parametric families of claim laws, by the variable that each is a function of. Parameters follow R's actuar."""
