"""The checker. Only what is in here decides a status or a bound, and it takes nothing on trust."""
