"""What knows about brains: electrodes and montages, artefacts, and the evidence for an episode."""
