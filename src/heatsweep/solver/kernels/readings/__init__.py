"""What is read from the solution, at one time and over time, and how it is recorded."""
