"""The preset ``sensors``, for signals other than EEG: machines, plant and the environment."""
