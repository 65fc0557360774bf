"""A whole case: its start, the march to t_end in even or chosen steps, and its end."""
