"""Everything specific to EEG: electrodes and montages, artefacts, seizure warnings and alarms, and trends."""
