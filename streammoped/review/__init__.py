"""Reviews a journal: pages of signal, trends over hours, marks, and exports for other tools."""
