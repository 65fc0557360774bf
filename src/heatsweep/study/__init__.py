"""A file to a validated Study: schema, formulas, tables and axes."""
