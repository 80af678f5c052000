"""What a back-test shows: its page, its tables and its terminal output."""
