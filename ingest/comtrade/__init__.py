"""Reading COMTRADE as devices really write it."""
