"""Reading a slot trace, which has each link's coefficient in each slot."""
