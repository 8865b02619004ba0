"""One reader for each publisher's files, and for tables whose columns the user names."""
