"""A period's samples of the turbulence that is about to reach the rotor, with all else taken out of them."""
