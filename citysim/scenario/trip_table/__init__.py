"""An origin-destination table in a CSV file, as a spreadsheet saves it."""
