"""Map files and downloads to tagged features; all knowledge of tags."""
