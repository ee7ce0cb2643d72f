"""The dates of a table, and the order that they give its rows."""
