"""What a limit measures of a response, with the range that the macromodel's error leaves open."""
