"""Physical constants in the package's units: nm, meV, mV, K and T (CODATA 2018)."""

KINETIC = 38.09982116  # ħ²/2m₀, meV nm²
COULOMB = 18095.12818  # e²/ε₀, meV nm
BOLTZMANN = 0.08617333262  # meV/K
BOHR_MAGNETON = 0.05788381806  # meV/T
VACUUM_PERMITTIVITY = 8.8541878128e-3  # aF/nm
CHARGE = 160.2176634  # e, aF mV
CHARGE_OVER_HBAR = 1.519267447e-3  # e/ħ, per T nm²
JOSEPHSON = 486.8269612  # 2e/ħ, nA per meV
