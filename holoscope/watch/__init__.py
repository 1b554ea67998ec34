"""What accounts that are already known add: their meetings, and the company that they keep."""
