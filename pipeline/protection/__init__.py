"""Did the protection work? Each line end's trip, interruption and reclosure, and what went wrong in them."""
