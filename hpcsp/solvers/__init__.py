"""Transverse modes, chains, SLEPc, poles and scattering, whatever the components mean."""
