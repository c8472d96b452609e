"""Find the parameters of a spacecraft and its sensors, from a manoeuvre."""
