"""XDF, through pyxdf."""
