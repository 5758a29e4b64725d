"""From a live source to a bounded queue of chunks in order, with what went missing as gaps."""
