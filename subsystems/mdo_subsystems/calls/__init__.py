"""Calls of the disciplines: their messages, how one is made, and the account of them."""
