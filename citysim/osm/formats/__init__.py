"""Every kind of map file to one form: pieces of OPL, osmium's text of one element a line."""
