"""What both media share: noise, phases, delay profiles and rings of scatterers."""
