"""Looking back through a journal: pages of signal, trends over hours, marks, and files for other tools."""
