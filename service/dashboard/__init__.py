"""The dashboard's pages, and the data that they draw."""
