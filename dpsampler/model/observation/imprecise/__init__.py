"""Rows that say in their own way how well they are known: by an interval, or by a standard error."""
