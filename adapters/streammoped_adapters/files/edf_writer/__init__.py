"""Writing EDF+ and BDF+ of any length, with gaps. edfio holds a whole file in memory, and writes no EDF+D."""
