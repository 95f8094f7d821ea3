"""Guren, Krishnamurthy and McQuade (2019): mortgage design in an equilibrium model of the housing market."""
