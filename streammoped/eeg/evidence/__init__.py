"""How much each channel looks like a seizure, twice a second: by the rules, and by the fitted scorer."""
