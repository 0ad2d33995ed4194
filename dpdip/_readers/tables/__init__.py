"""The one reader of users' tables: `sheets` gives any format as cells, `records` and `series` find the columns."""
