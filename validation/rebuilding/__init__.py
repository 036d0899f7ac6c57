"""Ensembles of turbulence boxes that agree with a measurement. As blind as a retrieval, but it needs the generator."""
