"""Reading delay profiles, traces and tables. There is no physics here."""
