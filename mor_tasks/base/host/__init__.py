"""What touches the machine: whole-file writes, hashes, text decoding, threads, the home folder."""
