"""Normal behaviour, logger health, and finding and following leaks night by night."""
