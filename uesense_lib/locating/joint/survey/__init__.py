"""The search among reflections: a probability for each place, summed over every association."""
