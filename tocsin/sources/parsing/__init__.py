"""What every reader shares: opening files, finding and converting columns, and the account of each row."""
