"""Annotated seizures: ``find.find_seizures`` reads them, and ``szcore.write_szcore`` writes detected ones."""
