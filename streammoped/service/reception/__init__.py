"""Turns a live source's messages into a bounded queue of ordered chunks, with gaps where samples are missing."""
