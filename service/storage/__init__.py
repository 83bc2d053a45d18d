"""The database: its tables, and the transaction through which a session changes."""
