"""What each request does to a session. Nothing here knows about HTTP or threads."""
