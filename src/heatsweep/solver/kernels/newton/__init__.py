"""Newton's method, and what makes it converge from afar."""
