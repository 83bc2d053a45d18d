"""The papers' own settings, as explicit strategies, and what their tables share."""
