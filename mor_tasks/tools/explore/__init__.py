"""Check a macromodel against limits over its parameters: yield, influences, worst cases and centring."""
